"""Solver options as the protocol passes them: words in an environment variable, then on the command line."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ncpc.support.errors import ModelError, did_you_mean
from ncpc.support.limits import LIMITS

# `key=value`, `key = value` or `key value`; a value may be quoted.
_SETTING = re.compile(r"""([^\s=]+)(?:(?:\s*=\s*|\s+(?![^\s=]+\s*=))("[^"]*"|'[^']*'|\S+))?""")
_SWITCHES = {"yes": True, "true": True, "on": True, "1": True}
_SWITCHES |= {"no": False, "false": False, "off": False, "0": False}


def _number(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise ValueError
    return float(text)


def _count(text: str) -> int:
    if not _number(text).is_integer():
        raise ValueError
    return int(float(text))


_Kind = tuple[Callable[[str], Any], str]
_NUMBER: _Kind = (_number, "a number, 0 or more")
_COUNT: _Kind = (_count, "a whole number, 0 or more")
_WORD: _Kind = (str.lower, "a word")
_KINDS: dict[str, _Kind] = {
    "tol": _NUMBER,
    "max_iter": _COUNT,
    "time_limit": _NUMBER,
    "method": _WORD,
    "p": _NUMBER,
    "backend": _WORD,
    "output": (lambda text: _SWITCHES[text.lower()], "yes or no"),
    **dict.fromkeys(LIMITS, _COUNT),
}
_PATH_NAMES = {"convergence_tolerance": "tol", "major_iteration_limit": "max_iter"}


class Options(NamedTuple):
    solve: dict[str, Any]  # arguments of Model.solve
    limits: dict[str, float]
    output: bool | None  # yes: log the iterations; no: print nothing; not given: print the outcome
    ignored: list[str]


def read_options(environment: str, arguments: Sequence[str]) -> Options:
    settings = _SETTING.findall(environment)
    # An argument with an equals sign is one setting, spaces and all.
    line = " ".join(re.sub(r"=(.*\s.*)", r'="\1"', argument) for argument in arguments)
    values, ignored = dict[str, Any](), dict[str, str]()
    for key, text in settings + _SETTING.findall(line):
        name = _PATH_NAMES.get(key.lower(), key.lower())
        if name not in _KINDS:
            hint = did_you_mean(key, [*_KINDS, *_PATH_NAMES]) if "_limit" not in name else ""
            ignored[name] = f"{key} ({hint})" if hint else key
            continue
        convert, what = _KINDS[name]
        try:
            values[name] = convert(text.strip("'\""))
        except (ValueError, KeyError):
            raise ModelError(f"the option {key} must be {what}, not '{text}'") from None
    limits = {name: values.pop(name) for name in LIMITS if name in values}
    output = values.pop("output", None)
    return Options(values, limits, output, list(ignored.values()))
