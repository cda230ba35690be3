"""Where models run. Every call goes through an `Evaluator`, which counts it and survives its failure."""

from fastslow.evaluation.evaluator import Evaluator
from fastslow.evaluation.failures import Failure, Failures

__all__ = ["Evaluator", "Failure", "Failures"]
