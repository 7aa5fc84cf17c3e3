"""Real ranks whose annealers form one population."""

import pytest

from tests.cluster.support import needs_mpi, on_ranks

pytestmark = [pytest.mark.wide, needs_mpi]

WATCHED = """
from gpusearch.portfolio import population
from gpusearch.run.cluster.crew import MpiCrew
from gpusearch.run.cluster.mailbox import Mailbox
population.LEAST_WORK = 0
trades, trade = [], MpiCrew.trade
def watched(crew, words, turn):
    before_trade(len(trades))
    trades.append((turn, words.result().tobytes(), received := trade(crew, words, turn)))
    return received
MpiCrew.trade, before_trade = watched, lambda count: None
OPTIONS["settings"] = OPTIONS["settings"] | {"search.loyalty": 1}
"""


@pytest.mark.parametrize("ranks", [2, 5])
def test_each_rank_gets_what_another_sent_in_a_message_whose_size_does_not_depend_on_the_ranks(ranks):
    code = """
for problem, row_bytes in (("maxcut", 120 * 64), ("bisection", 120 * 8 + 1024), ("separator", 120 * 16 + 2048)):
    trades.clear()
    options = OPTIONS | {"settings": OPTIONS["settings"] | {"search.reduce": False}}
    gpusearch.solve(graph_for(problem), problem, rounds=150, **options)
    sent = comm.allgather([words for _, words, _ in trades])
    assert len(trades) > 5 and {len(words) for own in sent for words in own} == {row_bytes}
    for i, (turn, _, received) in enumerate(trades):
        assert received.tobytes() == sent[(comm.rank - 2 ** (turn % (comm.size - 1).bit_length())) % comm.size][i]
"""
    on_ranks(ranks, WATCHED + code)


def test_what_a_rank_receives_replaces_the_upper_halves_of_as_many_trajectories_as_fit():
    code = """
member = started_member(trial_for("bisection", "anneal", graph_for("bisection")), 3)
for name in member.kernel.traded:
    member.batch.write(name, -comm.rank)
crew, population.MOST_BYTES = MpiCrew(Mailbox(comm)), 2 * 992
crew.is_formed, crew._gives_up = True, lambda: False
population.trade_with(crew, member.batch, member.workload, 0)
own, other = -comm.rank, comm.rank - 1
assert member.batch.read("tilts").tolist() == [[own] * 32 + [other] * 32] * 2 + [[own] * 64]
assert member.batch.read("spins")[:, 7].tolist() == [other << 32 | own & 0xFFFFFFFF] * 2 + [own]
"""
    on_ranks(2, WATCHED + code)


@pytest.mark.parametrize("culprit", [0, 3])
def test_a_rank_that_fails_at_a_trade_leaves_nobody_waiting(culprit):
    code = f"""
import pytest
before_trade = lambda count: 1 / (comm.rank != {culprit} or count < 3)
with pytest.raises(gpusearch.GpusearchError, match="ZeroDivisionError"):
    gpusearch.solve(graph_for("maxcut"), time_limit=400, **OPTIONS)
"""
    on_ranks(4, WATCHED + code)


def test_ranks_that_trade_resume_bit_for_bit(tmp_path):
    code = f"""
graph = graph_for("bisection", 400)
for name, rounds in (("a", 50), ("b", 22)):
    gpusearch.solve(graph, "bisection", rounds=rounds, checkpoint=f"{tmp_path}/{{name}}", **OPTIONS)
trades.clear()
gpusearch.resume("{tmp_path}/b", rounds=28, comm=comm)
comm.Barrier()
assert trades
np.testing.assert_equal(saved_state("{tmp_path}/a"), saved_state("{tmp_path}/b"))
"""
    on_ranks(3, WATCHED + code)


def test_ranks_that_were_saved_out_of_step_trade_again(tmp_path):
    code = f"""
before_trade = lambda count: count == 3 and sys._getframe(1).f_locals["crew"].leave()
OPTIONS["settings"] |= {{"anneal.growth": 1.2}}
gpusearch.solve(graph_for("bisection", 400), "bisection", rounds=60, checkpoint="{tmp_path}/run", **OPTIONS)
comm.Barrier()
anneals = [rank["state"]["portfolio"]["members"]["anneal"] for rank in saved_state("{tmp_path}/run")]
assert len({{(one["sweeps"], one["done"]) for one in anneals}}) > 1
trades, before_trade = [], lambda count: None
comm.Barrier()
gpusearch.resume("{tmp_path}/run", rounds=40, comm=comm)
assert trades and all(received is not None for *_, received in trades)
"""
    on_ranks(2, WATCHED + code)


def test_ranks_of_unlike_widths_anneal_apart():
    code = """
gpusearch.solve(graph_for("maxcut"), rounds=40, **OPTIONS | {"trajectories": None, "threads": 2 + comm.rank})
assert not trades
"""
    on_ranks(2, WATCHED + code)
