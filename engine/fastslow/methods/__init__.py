"""The methods that a `Run` can drive. A new one is one file and one line here."""

from fastslow.methods.aldi import ALDI
from fastslow.methods.base import Method
from fastslow.methods.cbs import CBS
from fastslow.methods.eki import EKI
from fastslow.methods.eks import EKS
from fastslow.methods.esmda import ESMDA
from fastslow.methods.exact_gradient import ExactGradient
from fastslow.methods.multiscale import Multiscale
from fastslow.methods.pcn import PCN
from fastslow.methods.uki import UKI
from fastslow.methods.uks import UKS

METHODS: dict[str, type[Method]] = {
    method.key: method
    for method in (
        Multiscale,
        ExactGradient,
        ALDI,
        EKS,
        EKI,
        UKI,
        UKS,
        CBS,
        PCN,
    )
}
# Commands, races and saved files know those that end by themselves too. The pages that draw a path do not.
EVERY_METHOD = METHODS | {ESMDA.key: ESMDA}
