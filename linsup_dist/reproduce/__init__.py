"""The paper's four experiments, its thirteen figures and verdicts on its claims."""
