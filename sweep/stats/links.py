"""The scales on which two arms are compared: the effect is link(treated) − link(control)."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from sweep.arrays import Array


class Link(ABC):
    @abstractmethod
    def of(self, value: Array) -> Array:
        """The link of a mean or a rate. It is infinite at a rate that it cannot hold."""

    @abstractmethod
    def inverse(self, linked: Array) -> Array: ...

    @abstractmethod
    def slope(self, value: Array) -> Array: ...

    @abstractmethod
    def moved(self, control: Array, effect: Array) -> Array:
        """The treated arm's value, also where the control's link is infinite."""


class _Identity(Link):
    def of(self, value: Array) -> Array:
        return value

    def inverse(self, linked: Array) -> Array:
        return linked

    def slope(self, value: Array) -> Array:
        return np.ones_like(value)

    def moved(self, control: Array, effect: Array) -> Array:
        return control + effect


class _Log(Link):
    def of(self, value: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(value)

    def inverse(self, linked: Array) -> Array:
        return np.exp(linked)

    def slope(self, value: Array) -> Array:
        return 1 / value

    def moved(self, control: Array, effect: Array) -> Array:
        return control * np.exp(effect)


class _Logit(Link):
    def of(self, value: Array) -> Array:
        return special.logit(value)

    def inverse(self, linked: Array) -> Array:
        return special.expit(linked)

    def slope(self, value: Array) -> Array:
        return 1 / (value * (1 - value))

    def moved(self, control: Array, effect: Array) -> Array:
        return special.expit(special.logit(control) + effect)


IDENTITY = _Identity()
LOG = _Log()
LOGIT = _Logit()
