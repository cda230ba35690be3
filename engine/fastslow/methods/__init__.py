"""The methods that a `Run` can drive. A new one is one file and one line here."""

from fastslow.methods.base import Method
from fastslow.methods.exact_gradient import ExactGradient
from fastslow.methods.multiscale import Multiscale

METHODS: dict[str, type[Method]] = {
    method.key: method
    for method in (
        Multiscale,
        ExactGradient,
    )
}
