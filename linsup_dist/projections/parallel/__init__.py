"""String-averaging and block-iterative basic algorithms."""
