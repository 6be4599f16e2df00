"""The paper's conjecture that LinSup beats LP algorithms above some size, at equal accuracy."""
