"""The `epi-dash` command. Each command imports what it needs, so that `--help` is instant."""

import argparse
import codecs
import contextlib
import dataclasses
import io
import json
import logging
import math
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NoReturn

import epi_dash as ed

if TYPE_CHECKING:
    import pandas

    from epi_dash.analysis.criteria import Comparison

FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141
CONNECT_SECONDS = 10
_LIMITS = tuple(field.name for field in dataclasses.fields(ed.Limits))


class _Failure(Exception):
    """The input was fine, but the work could not be finished."""


# Arguments


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ed.InputError(f"{message}. See {self.prog} --help.")


def _parser() -> argparse.ArgumentParser:
    model = _Parser(add_help=False)
    model.add_argument(
        "model", metavar="MODEL", help="sirs, seir, sei, seirs, an example's id, or a model file"
    )
    model.add_argument("--preset", help="start from one of the model's presets")
    model.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter or starting value"
    )
    table = _Parser(add_help=False, parents=[model])
    table.add_argument(
        "--out", required=True, metavar="FILE.csv", help="FILE.json is written alongside; - prints the table"
    )
    table.add_argument(
        "--limit", action="append", default=[], metavar="NAME=N", help=f"raise one of: {', '.join(_LIMITS)}"
    )

    parser = _Parser(prog="epi-dash", description=ed.__doc__, epilog="With no command, it serves.")
    parser.add_argument("--version", action="version", version=f"epi-dash {ed.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(run: Any, *parents: _Parser) -> argparse.ArgumentParser:
        name = run.__name__.lstrip("_")
        added = commands.add_parser(name, parents=parents, help=run.__doc__, description=run.__doc__)
        added.set_defaults(run=run)
        return added

    serve = command(_serve)
    serve.add_argument("--host", help="default: EPI_DASH_HOST, or 127.0.0.1")
    serve.add_argument("--port", type=int, help="default: EPI_DASH_PORT, or 8050")
    command(_thresholds, model).add_argument("--json", action="store_true", help="print JSON instead")
    simulate = command(_simulate, table)
    simulate.add_argument("--paths", metavar="N", help="default: 1000")
    simulate.add_argument("--t-end", metavar="TIME", help="default: the preset's or model's horizon")
    simulate.add_argument("--dt", metavar="STEP", help="default: chosen from the rates")
    simulate.add_argument("--seed", metavar="N", help="default: 1")
    simulate.add_argument("--samples", metavar="N", help="times kept for each path; default: 501")
    simulate.add_argument("--scheme", help="positive (default), or the unguarded milstein or euler")
    sweep = command(_sweep, table)
    sweep.add_argument(
        "--over", action="append", required=True, metavar="NAME=LO:HI:COUNT", help="one axis of the grid"
    )
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    command(_warm)
    return parser


def _pairs(texts: Iterable[str], flag: str, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise ed.InputError(f"{flag} is {text[:60]!r}; write it as {form}.")
        if name in pairs:
            raise ed.InputError(f"{flag} gives {name[:60]!r} twice; keep one.")
        pairs[name] = value
    return pairs


def _scenario(args: argparse.Namespace) -> "ed.Scenario":
    return ed.scenario(args.model, args.preset, _pairs(args.set, "--set", "NAME=VALUE"))


def _limits(args: argparse.Namespace) -> ed.Limits:
    from epi_dash.analysis.simulation import whole_number

    changes = {}
    for given, value in _pairs(args.limit, "--limit", "NAME=N").items():
        if (name := given.replace("-", "_")) not in _LIMITS:
            raise ed.InputError(f"There is no limit {given[:60]!r}; choose from {', '.join(_LIMITS)}.")
        changes[name] = whole_number(value, f"The limit on {name}", 1)
    return dataclasses.replace(ed.Limits().with_environment(), **changes)


def _axes(texts: Iterable[str], limits: ed.Limits) -> dict[str, list[float]]:
    import numpy as np

    from epi_dash.analysis.simulation import whole_number
    from epi_dash.language import parse_number

    form, spans = "NAME=LO:HI:COUNT", {}
    for name, text in _pairs(texts, "--over", form).items():
        if len(parts := text.split(":")) != 3:
            raise ed.InputError(f"--over is {f'{name}={text}'[:60]!r}; write it as {form}.")
        low, high = (parse_number(part, name) for part in parts[:2])
        spans[name] = low, high, whole_number(parts[2], f"The count for {name}", 1 if low == high else 2)
    limits.check("cells", math.prod(float(count) for *_, count in spans.values()), "Use a coarser grid.")
    # Rounded, so that the table says 0.3 and not 0.30000000000000004.
    with np.errstate(all="ignore"):
        return {
            name: [float(f"{value:.15g}") for value in np.linspace(*span)] for name, span in spans.items()
        }


# Output


_ASCII = {"−": "-", "±": "+/-", "×": "x", "∞": "inf", "…": "...", "∛": "cbrt", "√": "sqrt", "\u0302": "hat"}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For a console that lacks Greek: Λ becomes Lambda, and R₀ becomes R0."""
    assert isinstance(error, UnicodeEncodeError)

    def spelling(character: str) -> str:
        if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(character, "")):
            word = greek[2].lower().replace("lamda", "lambda")
            return word.title() if greek[1] == "CAPITAL" else word
        if unicodedata.combining(character):
            return _ASCII.get(character, "")
        return character if character.isascii() else _ASCII.get(character, "?")

    plain = unicodedata.normalize("NFKD", error.object[error.start : error.end].replace("²", "^2"))
    return "".join(map(spelling, plain)), error.end


def _tell(message: str) -> None:
    print(f"epi-dash: {message}", file=sys.stderr)


def _json(value: Any) -> str:
    from epi_dash.tables import json_ready

    return json.dumps(json_ready(value), indent=2, allow_nan=False) + "\n"


@contextlib.contextmanager
def _replacing(path: Path, model: str) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only once it is complete."""
    with contextlib.ExitStack() as cleanup:
        try:
            target, source = Path(os.path.realpath(path)), os.path.expanduser(model)
            if target.exists():
                if not target.is_file():
                    raise ValueError("it is a directory" if target.is_dir() else "it is not a regular file")
                if os.path.exists(source) and target.samefile(source):
                    raise ValueError("it is the model file")
                target.open("ab").close()  # read-only, or held by a spreadsheet on Windows
            partial = target.with_name(f".epi-dash-{os.urandom(6).hex()}.part")
            file = partial.open("xb")
        except (OSError, ValueError) as error:
            reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error
            raise ed.InputError(
                f"Cannot write {str(path)!r}: {getattr(reason, 'strerror', reason)}. Choose another --out."
            ) from None
        cleanup.callback(partial.unlink, missing_ok=True)
        with file:
            yield file
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)


class _Export(contextlib.ExitStack):
    """A CSV file and its JSON record. Both are opened before the work, so a bad path costs nothing."""

    def __init__(self, out: str, model: str) -> None:
        super().__init__()
        if out.endswith(("/", os.sep)):
            raise ed.InputError(f"--out is {out!r}, a directory; add a file name.")
        self.path, self.model = None if out == "-" else Path(os.path.expanduser(out)), model

    def __enter__(self) -> "_Export":
        self.table, self.record = sys.stdout.buffer, None
        if self.path:
            if self.path.suffix.lower() == ".json":
                raise ed.InputError("--out names the CSV file; a .json file is written alongside it.")
            with contextlib.ExitStack() as files:
                self.table = files.enter_context(_replacing(self.path, self.model))
                self.record = files.enter_context(_replacing(self.path.with_suffix(".json"), self.model))
                self.push(files.pop_all())
        return self

    def write(self, frame: "pandas.DataFrame", scenario: "ed.Scenario", **settings: Any) -> None:
        from epi_dash.tables import csv_chunks, describe

        self.table.writelines(csv_chunks(frame))
        self.table.flush()
        if self.path and self.record:
            self.record.write(_json(describe(scenario, **settings)).encode())
            self.close()
            print(f"Wrote {len(frame):,} rows to {self.path}, described in {self.path.with_suffix('.json')}")


def _comparison(side: "Comparison") -> str:
    from epi_dash.analysis.wording import number

    right = f"{side.right_label} = " * bool(side.right_label) + number(side.right, 5)
    stated = f"{side.label} = {number(side.left, 5)} {side.relation} {right}"
    return f"[{'holds' if side.holds else 'fails'}] {stated}"


def _report(found: "ed.Thresholds") -> Iterator[str]:
    from epi_dash.analysis.wording import number, signed

    rate, error = found.invasion_rate, found.invasion_rate_se
    yield found.sentence
    yield ""
    yield f"R₀ = {number(found.R0, 5)}" if found.R0 is not None else "R₀ is not defined"
    if math.isnan(rate):
        yield "Λ does not apply"
    elif error:
        yield f"Λ = {signed(rate, error, 5)} ± {number(error, 2)} (standard error)"
    else:
        yield f"Λ = {signed(rate, 0, 5)} ± 0 (no sampling error)"
    for criterion in found.criteria:
        conclusion = (
            criterion.claims if criterion.applies else f"says nothing here (tests {criterion.claims})"
        )
        yield ""
        yield f"{criterion.name}: {conclusion}" + ", which contradicts Λ" * found.contradicts(criterion)
        yield from (f"  {_comparison(side)}" for side in (criterion.test, *criterion.provided))
        if criterion.erratum:
            yield f"  Erratum: {criterion.erratum}"


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise ed.InputError(
            "--scheduler needs Dask. Install epi-dash with its extra: pip install '.[dask]'"
        ) from None
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # they log tracebacks for what is told below
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise ed.InputError(
            f"No Dask scheduler answers at {address[:80]!r}. Give the address that `dask scheduler` prints, "
            "such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            _tell("The cluster has no workers yet; waiting for one.")
        try:
            # The scheduler hands a lost worker's tasks to another by itself.
            yield client.get_executor(pure=False, retries=1)
        except ed.InputError:
            raise
        except (
            distributed.KilledWorker,
            CancelledError,
            ConnectionError,
            ImportError,
            RuntimeError,
        ) as error:
            raise _Failure(
                f"The cluster could not finish the sweep ({type(error).__name__}). Check that it is running, "
                "and that the scheduler and every worker have this version of epi-dash."
            ) from None


# Commands


def _serve(args: argparse.Namespace) -> None:
    """Serve the dashboard."""
    from epi_dash.web.main import run_server

    run_server(args.host, args.port)


def _thresholds(args: argparse.Namespace) -> None:
    """Say whether the disease dies out: R0, the invasion rate and each published criterion."""
    scenario = _scenario(args)
    found = ed.thresholds(scenario)
    if not args.json:
        print("\n".join(_report(found)))
        return
    fields = found.to_dict()
    for criterion, entry in zip(found.criteria, fields["criteria"], strict=True):
        entry |= {"applies": criterion.applies, "contradicts": found.contradicts(criterion)}
    about = {"model": scenario.model.name, "preset": scenario.preset, "values": scenario.values}
    sys.stdout.write(_json(about | {"sentence": found.sentence} | fields))


def _simulate(args: argparse.Namespace) -> None:
    """Write sample paths as a table."""
    scenario, limits = _scenario(args), _limits(args)
    names = ("paths", "t_end", "dt", "seed", "samples", "scheme")
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    with _Export(args.out, args.model) as export:
        run = ed.simulate(scenario, **given, limits=limits)
        used = (len(run.failed), run.t[-1], run.dt, run.seed, len(run.t), run.scheme)
        if run.failed.any():
            _tell(
                f"{run.failed.sum()} of {len(run.failed)} paths went negative or blew up under {run.scheme}."
            )
        export.write(run.to_frame(), scenario, **dict(zip(names, used, strict=True)))


def _sweep(args: argparse.Namespace) -> None:
    """Write R0, the invasion rate and the verdict over a grid of values."""
    from tqdm import tqdm

    scenario, limits = _scenario(args), _limits(args)
    over = _axes(args.over, limits)
    total = math.prod(map(len, over.values()))
    with _Export(args.out, args.model) as export:
        # disable=None hides the bar unless it would go to a terminal.
        with (
            _cluster(args.scheduler) as pool,
            tqdm(total=total, unit="cell", disable=None, leave=False) as bar,
        ):
            table = ed.sweep(scenario, over, pool, progress=lambda n, _: bar.update(n - bar.n), limits=limits)
        export.write(table, scenario, over=over)


def _warm(args: argparse.Namespace) -> None:
    """Compile the built-in models ahead of time."""
    from epi_dash.analysis.compiling import compile_model
    from epi_dash.catalog import MODEL_IDS, catalog_model
    from epi_dash.engine.schemes import SCHEMES

    for model_id in MODEL_IDS:
        compile_model(catalog_model(model_id), tuple(SCHEMES))
        print(f"{model_id} is compiled", flush=True)


def _run(words: list[str]) -> None:
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words = ["serve", *words]
    args = _parser().parse_args(words)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *place: _tell(str(message).replace("; see run.stalled", ""))
        args.run(args)


def main(argv: Sequence[str] | None = None) -> int:
    codecs.register_error("spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell_out")
    try:
        _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except ed.InputError as error:
        raisable = rf"EPI_DASH_MAX_({'|'.join(_LIMITS).upper()})(?= raises)"
        _tell(re.sub(raisable, lambda found: f"--limit {found[1].lower()}=N or {found[0]}", str(error)))
        return BAD_INPUT
    except KeyboardInterrupt:
        _tell("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more at exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except MemoryError:
        _tell("There is not enough memory for this. Ask for fewer paths, samples or cells.")
        return FAILED
    except (_Failure, OSError) as error:
        _tell(str(error))
        return FAILED
    return 0
