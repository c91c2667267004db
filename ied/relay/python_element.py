"""Runs a Python element on a whole input, and checks that a relay could have decided the same."""

import copy
import re
from collections.abc import Callable, Mapping

import numpy as np

from ied.errors import InputError
from ied.relay.script import PHASES, Script
from ied.relay.signals import TIME, Array, SignalView
from ied.relay.user_code import load_function, running
from ied.settings.elements.own import OwnElement

_OWN_SIGNAL = re.compile(r"[a-z]\w*(\.\w+)?", re.ASCII)
_READY = "ready"
_EDGES_TRIED = 3  # of each phase's rises, from the first
_CUTS_PU = 0.3, 0.6, 0.9  # of the record, besides


class PythonElement:
    def __init__(self, element: OwnElement) -> None:
        self._element = element
        self._function: Callable[..., object] = load_function(element)

    def _complaint(self, message: str) -> InputError:
        code = getattr(self._function, "__code__", None)
        place = (
            f"{code.co_filename}, line {code.co_firstlineno}" if code else self._element.table.path
        )
        return InputError(f"{place}: element {self._element.name}: {message}")

    def _checked(self, key: object, value: object, count: int) -> Array:
        is_phase = key in tuple(PHASES)
        if not is_phase and not (isinstance(key, str) and _OWN_SIGNAL.fullmatch(key)):
            raise self._complaint(
                f"it returns the key {key!r}; a key is A, B, C or N, or a signal of its own in "
                "lower case, such as 'probability.A'"
            )
        try:
            array = np.ma.filled(value, 0) if np.ma.isMaskedArray(value) else np.asarray(value)
        except ValueError:
            array = np.asarray(value, object)
        if array.shape != (count,):
            raise self._complaint(
                f"its array for {key} has the shape {array.shape}, but there are {count} samples"
            )
        if array.dtype.kind not in ("b" if is_phase or key == _READY else "biuf"):
            wanted = (
                "booleans, as a comparison gives them"
                if is_phase or key == _READY
                else "real numbers"
            )
            raise self._complaint(f"its array for {key} holds {array.dtype}; it must hold {wanted}")
        return np.array(array)  # a copy, since the function may use its own again

    def _call(self, signals: SignalView) -> dict[str, Array]:
        parameters = copy.deepcopy(self._element.table.parameters)
        with running(self._element):
            result = self._function(signals, **parameters)
        if not isinstance(result, Mapping):
            raise self._complaint(
                f"it returns {type(result).__name__}; it must return a dict with a boolean array "
                "for each of A, B, C and N that it judges"
            )
        arrays = {
            key: self._checked(key, value, len(signals.span)) for key, value in result.items()
        }
        if arrays.keys().isdisjoint(PHASES):
            raise self._complaint("it returns no array for any of A, B, C and N")
        return arrays

    def _check_causal(self, signals: SignalView, operate: Array) -> None:
        """A decision must stand if the record ends there. It is tried first of all at rises."""
        rises: set[int] = set()
        for k in range(len(PHASES)):
            steps = np.diff(operate >> k & 1, prepend=0)
            rises.update((np.flatnonzero(steps > 0)[:_EDGES_TRIED] + 1).tolist())
        cuts = rises | {round(share * len(operate)) for share in _CUTS_PU}
        for count in sorted(cuts - {0, len(operate)}):
            end = f"{signals.span[count - 1] / signals.rate_hz:.6g} s"
            try:
                again = _phases(self._call(signals.cut(count)), count)
            except InputError as error:
                if not operate[:count].any():
                    continue  # a function may need a whole window, as long as it decides nothing
                raise self._complaint(
                    f"it has operated by {end}, but fails on a record that ends there. It looks "
                    f"into the future, or cannot take so short a record: {error}"
                ) from error
            if len(changed := np.flatnonzero(again != operate[:count])):
                at_s = signals.span[int(changed[0])] / signals.rate_hz
                raise self._complaint(
                    f"it looks into the future: its decision at {at_s:.6g} s changes when the "
                    f"record is cut off after {end}. Use only past samples: no centred filter, "
                    "np.gradient, np.roll or statistic of the whole record, and nothing random"
                )

    def script(self, signals: SignalView) -> Script:
        arrays = self._call(signals)
        operate = _phases(arrays, len(signals.span))
        self._check_causal(signals, operate)
        reads = [name for name in signals.asked if name != TIME]
        ready = arrays.pop(_READY, np.ones(len(operate), np.bool_))
        for name in reads:  # the relay's phasors take a while to fill after a start or a gap
            if name.startswith("local."):
                ready &= np.isfinite(signals[name])
        writes = {key: array for key, array in arrays.items() if key not in tuple(PHASES)}
        return Script(signals.span.start, operate, ready, reads, writes)


def _phases(arrays: Mapping[str, Array], count: int) -> Array:
    operate = np.zeros(count, np.uint8)
    for k, phase in enumerate(PHASES):
        operate[arrays.get(phase, [])] |= 1 << k
    return operate
