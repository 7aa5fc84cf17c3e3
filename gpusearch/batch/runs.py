"""What a batch gives back: its results, a row for each run, and a summary for each input."""

from collections.abc import Iterable, Sequence
from typing import overload

from gpusearch.batch.jobs import Outcome
from gpusearch.batch.summary import SUMMARY_TITLES, Row, summary_cells, summary_of
from gpusearch.errors import InputError, printable
from gpusearch.graph import Number
from gpusearch.result import Result

OF_A_RESULT = (
    "value",
    "best_known",
    "bound",
    "stop_reason",
    "elapsed",
    "time_to_best",
    "steps",
    "steps_to_best",
    "rounds",
    "found_by",
    "backend",
)
"""The fields of a `Result` that its row has."""
MOST_PRINTED = 40
"""A longer summary is printed by `repr` without its middle."""


class Runs(Sequence[Result]):
    """The sequence of `Result`s that `solve_many` returns, by input and then by seed. Printing it shows the summary.

    A run that has failed, or has found no feasible solution, has no `Result`; it has a row with its error.

    Attributes:
        is_whole: False if a signal, or a lost rank, has ended the batch before all its runs.
    """

    def __init__(
        self,
        problem: str,
        algorithm: str,
        inputs: list[tuple[str | int, float | None]],
        outcomes: Iterable[Outcome],
        is_whole: bool,
    ) -> None:
        self._problem = problem
        self._algorithm = algorithm
        self._inputs = inputs
        self._outcomes = sorted(outcomes, key=lambda one: (one.number, -1 if one.seed is None else one.seed))
        self._results = [one.result for one in self._outcomes if one.result is not None]
        self.is_whole = is_whole

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, index: int) -> Result: ...

    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...

    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        return self._results[index]

    def __str__(self) -> str:
        return "\n".join(_lines(self.summary()))

    def __repr__(self) -> str:
        lines = _lines(self.summary())
        half = MOST_PRINTED // 2
        return "\n".join(lines if len(lines) <= MOST_PRINTED + 1 else [*lines[:half], "...", *lines[-half:]])

    def by_input(self) -> list[list[Result]]:
        """Group the results by their input.

        Returns:
            For each input the list of its results, which may be empty.
        """
        return [[one.result for one in group if one.result is not None] for group in self._groups()]

    def rows(self) -> list[Row]:
        """Describe each run as a row of a table, as `pandas.DataFrame` takes it.

        Returns:
            A dict for each run, and for each bad input. It has the `input`, which is the path or else the position,
            the `algorithm`, the main fields of the `Result`, and the message of any `error`.
        """
        return [row_of(self._inputs[one.number][0], self._problem, self._algorithm, one) for one in self._outcomes]

    def summary(self, target: Number | Sequence[Number | None] | None = None) -> list[Row]:
        """Compute the statistics of each input's runs.

        Args:
            target: The value that counts as a hit, or a list with one for each input. The default is the batch's
                target, or else the input's best value.

        Returns:
            A dict for each `input`, with its first `error`, if any. `best`, `mean` and `std` are of the runs' values.
            `hits` of its `runs` have reached the `target`. Those took `mean_time` seconds for that on average, and
            `mean_steps` steps to their best. `tts99` is the time after which runs, one after another, have reached
            the target with a probability of 99%.

        Raises:
            InputError: The targets are not as many as the inputs.
        """
        targets = list(target) if isinstance(target, Iterable) else [target] * len(self._inputs)
        if len(targets) < len(self._inputs) or (self.is_whole and len(targets) > len(self._inputs)):
            raise InputError(f"there are {len(self._inputs):,} inputs, but {len(targets):,} targets")
        rows = []
        for (name, own_target), given, group in zip(self._inputs, targets, self._groups(), strict=False):
            results = [one.result for one in group if one.result is not None]
            runs = sum(one.seed is not None for one in group)
            error = next((one.message for one in group if one.failure), None)
            figures = summary_of(results, runs, own_target if given is None else given)
            rows.append({"input": name} | figures | {"error": error})
        return rows

    def _groups(self) -> list[list[Outcome]]:
        groups: list[list[Outcome]] = [[] for _ in self._inputs]
        for outcome in self._outcomes:
            groups[outcome.number].append(outcome)
        return groups


def row_of(name: str | int, problem: str, algorithm: str, outcome: Outcome) -> Row:
    """The row of one run. What it does not have is None."""
    row = {"input": name, "problem": problem, "algorithm": algorithm, "seed": outcome.seed}
    if outcome.result is None:
        return row | dict.fromkeys(OF_A_RESULT) | {"stop_reason": outcome.failure, "error": outcome.message}
    return row | {field: getattr(outcome.result, field) for field in OF_A_RESULT} | {"error": None}


def _lines(summary: list[Row]) -> list[str]:
    """The summary as a table of aligned columns."""
    table = [["input", *SUMMARY_TITLES], *([printable(str(row["input"])), *summary_cells(row)] for row in summary)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in table]
