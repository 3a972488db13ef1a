"""Make small changes to the source, one at a time, and report those that no test notices.

    python scripts/mutation.py --seed 1 --size 150 [--since COMMIT] [PART_OF_A_PATH ...]

Cosmic Ray supplies the changes, and a random sample of them is made in a temporary copy of the
project. The tests first run once under coverage.py, which records the lines that each executes.
A mutant then meets the tests of its line, in a forked process (so not on Windows), until one fails
or its budget is spent. A failure counts only if that test passes without the change.
"""

import argparse
import ast
import gc
import hashlib
import importlib
import json
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import coverage
import pytest
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

PROJECT = Path(__file__).resolve().parents[1]
PACKAGES = ("simcore", "plants", "estimators", "controllers", "plugins")
TOO_EASY = re.compile(
    r"BinaryOperator_\w+_([LR]Shift|FloorDiv|Mod|Pow)$"
    r"|BinaryOperator_(?!Bit)\w+_Bit|BinaryOperator_Bit\w+_(?!Bit)"
    r"|ComparisonOperator_(?!Is)\w+_Is|ComparisonOperator_Is\w*_(?!Is)"
    r"|UnaryOperator_\w+_(Invert|Not)$"
)
"""Changes such as `+` to `<<`, which nearly any test catches. They would flatter the figure."""
LIBRARIES = ("numba.np.arraymath", "pint", "pydantic.main", "scipy.stats")
"""They are imported once, before the forks."""
FIRST_ROUND = 6  # tests; most mutants die of these, and need no other test file collected
COMPILING = 90.0  # seconds of CPU that a test may need for kernels that a change has outdated
MEMORY = 6 * 2**30  # bytes


@dataclass(frozen=True)
class Mutant:
    file: Path
    line: int
    operator: str
    occurrence: int


# Drawing mutants


def new_lines(commit: str) -> dict[Path, set[int]]:
    """Return the lines of the working tree that `commit` does not have. A moved file is not new."""
    command = ["git", "diff", "--unified=0", "--find-renames", "--no-prefix", commit, "--"]
    diff = subprocess.check_output([*command, *PACKAGES], cwd=PROJECT, text=True, errors="replace")
    lines: dict[Path, set[int]] = defaultdict(set)
    for row in diff.splitlines():
        if row.startswith("+++ "):
            file = Path(row[4:].strip())
        elif hunk := re.match(r"@@ \S+ \+(\d+)(?:,(\d+))? @@", row):
            lines[file].update(range(int(hunk[1]), int(hunk[1]) + int(hunk[2] or 1)))
    return lines


def drawn(files: Sequence[Path], lines: dict[Path, set[int]] | None, seed: int) -> Iterator[Mutant]:
    """Yield mutants in random order, by trying random operators on random nodes of the syntax."""
    names = [name for name in sorted(operator_names()) if not TOO_EASY.search(name)]
    operators = [
        (name, get_operator(name)()) for name in names if not get_operator(name).arguments()
    ]
    nodes = {file: list(ast_nodes(get_ast(file.read_text(encoding="utf-8")))) for file in files}
    places = [(file, index) for file in files for index in range(len(nodes[file]))]
    rng, seen, pairs = random.Random(seed), set(), len(places) * len(operators)
    for _ in range(5 * pairs):  # by then 99 % of the pairs have been tried
        place, choice = divmod(rng.randrange(pairs), len(operators))
        (file, index), (name, operator) = places[place], operators[choice]
        if positions := list(operator.mutation_positions(nodes[file][index])):
            which = rng.randrange(len(positions))
            line = positions[which][0][0]
            if (lines is None or line in lines[file]) and (place, name, which) not in seen:
                seen.add((place, name, which))
                earlier = (operator.mutation_positions(each) for each in nodes[file][:index])
                yield Mutant(file, line, name, sum(len(list(each)) for each in earlier) + which)


@contextmanager
def applied(mutant: Mutant) -> Iterator[str]:
    """Change the file and yield the changed line. Afterwards its compiled forms are valid again."""
    file, compiled = mutant.file, mutant.file.parent / "__pycache__"
    changed = mutate_code(
        file.read_text(encoding="utf-8"), get_operator(mutant.operator)(), mutant.occurrence
    )
    originals = [file, *compiled.glob(f"{file.stem}.*")]
    with tempfile.TemporaryDirectory() as aside:
        for each in originals:
            shutil.move(each, aside)
        file.write_text(changed, encoding="utf-8")
        yield changed.splitlines()[mutant.line - 1].strip()
        for each in compiled.glob(f"{file.stem}.*"):
            each.unlink()
        for each in originals:
            shutil.move(Path(aside, each.name), each)


# Running tests


def forked(work: Callable[[], object], *, quiet: bool = True) -> bool:
    """Return whether `work` succeeds in a child, which has the libraries but not the project."""
    sys.stdout.flush()
    if child := os.fork():
        try:
            return os.waitpid(child, 0)[1] == 0
        finally:
            with suppress(ProcessLookupError):  # what its tests have left running
                os.killpg(child, signal.SIGKILL)
    status = 1
    try:
        os.setsid()
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
        for stream in (sys.stdout, sys.stderr) if quiet else ():
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        status = 0 if work() else 1
        sys.stdout.flush()
    finally:
        os._exit(status)


def run_pytest(files: Iterable[str], plugin: object, *options: str) -> bool:
    common = ["-q", "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
    return pytest.main([*common, *options, *files], plugins=[plugin]) == pytest.ExitCode.OK


def cpu_seconds() -> float:
    """Return the processor time of this process and its finished children."""
    return sum(os.times()[:4])


class Selection:
    """A pytest plugin that runs some tests in order, and ends the process if one of them hangs."""

    def __init__(self, seconds: dict[str, float], latest: Path) -> None:
        self._seconds, self._latest = seconds, latest

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        found = {each.nodeid: each for each in items}
        items[:] = [found[test] for test in self._seconds if test in found]

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self._latest.write_text(nodeid, encoding="utf-8")
        self.allow(3 * self._seconds[nodeid])

    def allow(self, seconds: float) -> None:
        signal.setitimer(signal.ITIMER_PROF, seconds + COMPILING)
        signal.setitimer(signal.ITIMER_REAL, 4 * (seconds + COMPILING))  # if it hangs idle


def first_failure(seconds: dict[str, float]) -> str | None:
    """Run these tests, and return the one that fails. That is "" if they cannot be collected."""
    with tempfile.NamedTemporaryFile() as note:
        selection = Selection(seconds, Path(note.name))
        files = dict.fromkeys(test.partition("::")[0] for test in seconds)

        def work() -> bool:
            selection.allow(0.0)
            return run_pytest(files, selection, "-x")

        return None if forked(work) else Path(note.name).read_text(encoding="utf-8")


# Knowing which tests execute a line


class Recorder:
    """A pytest plugin that notes the lines and the processor time of each test that passes."""

    def __init__(self) -> None:
        self.coverage = coverage.Coverage(data_file=None, source=[f"./{v}" for v in PACKAGES])
        self.seconds: dict[str, float] = {}
        self._unsound: set[str] = set()

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self.coverage.switch_context(nodeid)
        self._start = cpu_seconds()

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if not report.passed:
            self._unsound.add(report.nodeid)

    def pytest_runtest_logfinish(self, nodeid: str) -> None:
        if nodeid not in self._unsound:
            self.seconds[nodeid] = round(cpu_seconds() - self._start, 2)


def record(files: Sequence[Path], folder: Path) -> bool:
    """Write a record for each test file. A line is known by its text, and so survives a move."""
    recorder = Recorder()
    recorder.coverage.start()
    run_pytest(map(str, files), recorder, "--continue-on-collection-errors")
    recorder.coverage.stop()
    data = recorder.coverage.get_data()
    executed: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for name in data.measured_files():
        source = Path(name).relative_to(Path.cwd())
        for line, tests in data.contexts_by_lineno(name).items():
            for test in tests if 0 < line <= len(texts_of(source)) else ():
                executed[test][source.as_posix()].add(texts_of(source)[line - 1])
    for file in files:
        own = [test for test in recorder.seconds if test.startswith(f"{file.as_posix()}::")]
        lines: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for number, test in enumerate(own):
            for source, texts in executed[test].items():
                for text in texts:
                    lines[source][text].append(number)
        content = {"seconds": {test: recorder.seconds[test] for test in own}, "lines": lines}
        record_of(file, folder).write_text(json.dumps(content), encoding="utf-8")
    return True


def record_of(test_file: Path, folder: Path) -> Path:
    digest = hashlib.sha256(bytes(test_file) + test_file.read_bytes()).hexdigest()[:12]
    return folder / f"{test_file.stem}-{digest}.json"


@cache
def texts_of(source: Path) -> list[str]:
    return [line.strip() for line in source.read_text(encoding="utf-8").splitlines()]


class Tests:
    """The recorded tests. `seconds` has the processor time of each."""

    def __init__(self, files: Sequence[Path], folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        missing = [each for each in files if not record_of(each, folder).exists()]
        if missing and not forked(lambda: record(missing, folder), quiet=False):
            sys.exit("the tests could not be recorded")
        self.seconds: dict[str, float] = {}
        self._lines: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for file in files:
            content = json.loads(record_of(file, folder).read_text(encoding="utf-8"))
            self.seconds |= content["seconds"]
            names = list(content["seconds"])
            for source, lines in content["lines"].items():
                for text, numbers in lines.items():
                    self._lines[source][text] += [names[each] for each in numbers]
        self._passes: dict[str, bool] = {}

    def chosen(self, mutant: Mutant, budget: float) -> tuple[list[str], int]:
        """Return the tests that fit a mutant's budget, and how many more execute its line.

        Coverage does not see constants, compiled kernels or helper processes. So the tests of the
        line are followed by those of lines that name its definition, of its file and of its folder.
        """
        source, text = mutant.file.as_posix(), texts_of(mutant.file)[mutant.line - 1]
        name, folder = defined_at(mutant), f"{mutant.file.parent.as_posix()}/"
        naming = re.compile(rf"\b{name}\b")
        groups = [
            self._executing(source.__eq__, text.__eq__),
            self._executing(source.__eq__ if name[0] == "_" else bool, naming.search),
            self._executing(source.__eq__, bool),
            self._executing(lambda each: each.startswith(folder), bool),
        ]
        subject = words_in(f"{mutant.file.with_suffix('')} {name}")

        def promise(test: str) -> float:
            """A test is likelier to notice if its name shares words with the code's."""
            return 4.0 ** len(subject & words_in(test.partition("[")[0])) / (
                self.seconds[test] + 0.2
            )

        chosen: list[str] = []
        for test in dict.fromkeys(t for g in groups for t in sorted(g, key=promise, reverse=True)):
            cost = self.seconds[test] + 0.02  # with pytest's own
            if self._passes.get(test, True) and (cost <= budget or len(chosen) < 2):
                chosen.append(test)
                budget -= cost
        return chosen, len(set(groups[0]) - set(chosen))

    def passes(self, test: str) -> bool:
        """Return whether a test passes on its own, on the unchanged source."""
        if test not in self._passes:
            self._passes[test] = first_failure({test: self.seconds[test]}) is None
        return self._passes[test]

    def _executing(
        self, is_source: Callable[[str], object], is_line: Callable[[str], object]
    ) -> list[str]:
        files = (lines for source, lines in self._lines.items() if is_source(source))
        found = (tests for lines in files for text, tests in lines.items() if is_line(text))
        return sorted(set().union(*found))


def defined_at(mutant: Mutant) -> str:
    """Return the name of the function, constant or class to which a mutant's line belongs."""
    name, body = mutant.file.stem, ast.parse(mutant.file.read_bytes()).body
    while node := next((v for v in body if v.lineno <= mutant.line <= v.end_lineno), None):
        names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
        stored = (each.id for each in names if isinstance(each.ctx, ast.Store))
        own = getattr(node, "name", None) or next(stored, name)
        name = name if own.startswith("__") else own
        body = node.body if isinstance(node, ast.ClassDef) else []
    return name


def words_in(text: str) -> set[str]:
    """Return the stems of the longer words of a path or a name."""
    return {word[:5] for word in re.findall(r"[a-z]{3,}", text.lower())} - {
        "test",
        "tests",
        "simco",
    }


# Judging mutants


def verdict(mutant: Mutant, tests: Tests, budget: float) -> str:
    """Return "killed", "survived" or "not importable", and print a survivor."""
    module = ".".join(mutant.file.with_suffix("").parts)
    while True:
        chosen, untried = tests.chosen(mutant, budget)
        with applied(mutant) as line:
            importable = forked(lambda: signal.alarm(120) == 0 and importlib.import_module(module))
            rounds = filter(
                None, (chosen[:FIRST_ROUND], chosen[FIRST_ROUND:]) if importable else ()
            )
            failures = (first_failure({t: tests.seconds[t] for t in each}) for each in rounds)
            failed = next((each for each in failures if each is not None), None)
        if not importable or failed == "":
            return "not importable"
        if failed is None:
            note = f"{len(chosen)} tests passed, and {untried} more of its line were not tried"
            print(f"{mutant.file}:{mutant.line}: {Path(mutant.operator).name}: {line}\n    {note}")
            return "survived"
        if tests.passes(failed):
            return "killed"


def try_sample(arguments: argparse.Namespace, lines: dict[Path, set[int]] | None) -> None:
    places = map(Path, arguments.tests)
    test_files = [f for p in places for f in (sorted(p.rglob("test_*.py")) if p.is_dir() else [p])]
    tests = Tests(test_files, arguments.records)
    files = [
        file
        for package in PACKAGES
        for file in sorted(Path(package).rglob("*.py"))
        if any(part in file.as_posix() for part in arguments.parts)
        if lines is None or lines[file]
    ]
    counts: Counter[str] = Counter()
    for mutant in drawn(files, lines, arguments.seed) if arguments.size else ():
        gc.freeze()  # or each child would copy all memory by collecting it
        counts[verdict(mutant, tests, arguments.budget)] += 1
        if counts["killed"] + counts["survived"] == arguments.size:
            break
    print(
        f"{counts['killed']} mutants were killed and {counts['survived']} survived; "
        f"{counts['not importable']} more could not be imported. "
        f"It took {cpu_seconds():.0f} s of CPU."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("parts", nargs="*", default=[""], help="change only files whose paths contain these")
    add("--seed", type=int, default=0)
    add("--size", type=int, default=150, help="the number of mutants; 0 only records the tests")
    add("--since", metavar="COMMIT", help="change only lines that are newer than this commit")
    add("--budget", type=float, default=30.0, help="the seconds of tests for one mutant")
    add("--tests", nargs="+", default=["tests"], help="use only these test folders and files")
    add("--records", type=Path, default=PROJECT / ".mutation", help="where coverage is kept")
    arguments = parser.parse_args()
    arguments.records = arguments.records.resolve()
    lines = new_lines(arguments.since) if arguments.since else None
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # a fork keeps no threads
    for name in LIBRARIES:
        importlib.import_module(name)
    importlib.import_module("numba").njit(lambda: 0)()  # sets up the compiler, once for all
    with tempfile.TemporaryDirectory() as copy:
        shutil.copytree(PROJECT, copy, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
        os.chdir(copy)
        sys.path.insert(0, copy)
        os.environ["PYTHONPATH"] = os.pathsep.join([copy, os.environ.get("PYTHONPATH", "")])
        try_sample(arguments, lines)


if __name__ == "__main__":
    main()
