"""What a unit emits, as a case gives it."""

from edcli.case.fields import Number, Part


class Exponential(Part):
    """Adds amplitude exp(rate P), with the rate per MW."""

    amplitude: Number
    rate: Number


class Emission(Part):
    """A unit's emission per hour while it is on: a quadratic in MW, plus an exponential."""

    quadratic: Number = 0.0
    linear: Number = 0.0
    constant: Number = 0.0
    exponential: Exponential | None = None

    @property
    def terms(self) -> tuple[float, float, float, float, float]:
        """The quadratic, linear and constant terms, then the exponential's amplitude and rate."""
        term = self.exponential
        amplitude, rate = (term.amplitude, term.rate) if term and term.amplitude else (0.0, 0.0)
        return self.quadratic, self.linear, self.constant, amplitude, rate
