"""Intensity models: Polya, minimal and perfect repairs of any number of dependent failure types."""

from derive.models.model import IntensityModel
from derive.theory.derivation import Derivation, Steps
from derive.theory.intensity.closed import with_closed_forms
from derive.theory.intensity.discounting import discounted
from derive.theory.intensity.distributions import define_distributions
from derive.theory.intensity.policies import define_policy
from derive.theory.intensity.process import define_process


def intensity_derivation(model: IntensityModel) -> Derivation:
    steps = Steps()
    process = define_process(steps, model)
    define_distributions(steps, process)
    define_policy(steps, process)
    derivation = with_closed_forms(steps.derivation(model))
    return derivation if model.discount == 0 else discounted(derivation, model.discount)
