"""`ncpc verify`: prove or refute the properties of F."""

import json
import sys
from argparse import ArgumentParser, Namespace

from ncpc.cli.arguments import add_model_arguments, load_model
from ncpc.support.errors import ModelError, did_you_mean
from ncpc.verify.findings import PROPERTIES, Verdict


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument(
        "--domain",
        default="bounds",
        metavar="bounds|all",
        help="the box of the bounds (default), or all of R^n",
    )
    parser.add_argument(
        "--require",
        action="append",
        default=[],
        metavar="PROPERTY",
        help=f"exit with 1 unless this is proved (repeatable): {', '.join(PROPERTIES)}",
    )
    parser.add_argument(
        "--symbolic", metavar="PARAM", help="give the values of a scalar param for which each property holds"
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="20 by default, or more for a huge model; a longer one also widens the searches",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, with the witnesses in full")


def _required(words: list[str]) -> list[str]:
    names = [name.strip().lower().replace("-", "_") for word in words for name in word.split(",")]
    for name in names:
        if name not in PROPERTIES:
            hint = did_you_mean(name, PROPERTIES) or f"the properties are {', '.join(PROPERTIES)}"
            raise ModelError(f"--require: there is no property named '{name}'", hint=hint)
    return list(dict.fromkeys(names))


def run(args: Namespace) -> int:
    required, model = _required(args.require), load_model(args)
    if args.symbolic is None:
        found = model.verify(args.domain, args.time_limit)
        failures = [
            f"{name} is {found[name].verdict}" for name in required if found[name].verdict != Verdict.PROVED
        ]
        print(json.dumps(found.to_dict(), allow_nan=False) if args.json else found)
    else:
        from ncpc.verify.ranges import parameter_ranges

        ranges = parameter_ranges(model.program, args.symbolic, args.domain, args.time_limit)
        unmet = [name for name in required if any(each.verdict != Verdict.PROVED for each in ranges[name])]
        failures = [f"{name} is not proved for every {args.symbolic}" for name in unmet]
        print(json.dumps(ranges.to_dict(), allow_nan=False) if args.json else ranges)
    for failure in failures:
        print(f"requirement not met: {failure}", file=sys.stderr)
    return 1 if failures else 0
