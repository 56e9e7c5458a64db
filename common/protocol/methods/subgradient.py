"""The settings of the subgradient method."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from common.basics.validation import AnySpelling, Number, Spec


class StepSpec(Spec):
    """A price moves by the step times the excess demand in kW."""

    rule: Annotated[Literal["constant", "square_summable", "harmonic"], AnySpelling] = "harmonic"
    """constant: a. harmonic: a / (c + round). square_summable: a / (c + round)^power."""
    a: Annotated[Number, Field(gt=0)] | None = None
    """The default is chosen from the supply cost and the first loads."""
    c: Annotated[Number, Field(ge=0)] = 10.0
    power: Annotated[Number, Field(gt=0.5, le=1)] = 0.75

    @model_validator(mode="after")
    def _no_idle_settings(self) -> Self:
        idle = {"constant": ("c", "power"), "harmonic": ("power",), "square_summable": ()}
        for key in idle[self.rule]:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"the {self.rule} rule has no `{key}`. Remove it")
        return self

    def decay(self, round_number: int) -> float:
        """The step of a round, per unit of `a`."""
        exponent = {"constant": 0.0, "harmonic": 1.0, "square_summable": self.power}[self.rule]
        return float((self.c + round_number) ** -exponent)


class SubgradientSpec(Spec):
    """The asynchronous dual subgradient method. It takes about a thousand rounds."""

    name: Literal["subgradient"]
    step: StepSpec = StepSpec()
    average: Annotated[Literal["uniform", "step_weighted"], AnySpelling] = "uniform"
    """How the rounds' schedules are weighted in the one that a home commits to."""


SPEC = SubgradientSpec
