"""How hard the search tries, and when it gives up. Its path hangs on each of these, so measure after any change."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    """Work is counted in multiplications, and sizes in elements."""

    work: float = 2e10  # for a climb: some ten seconds
    nearly_there: float = 2.5  # times as much is allowed once only some curves are left to bring in
    most_restarts: int = 20

    points: tuple[int, int] = (20, 200)  # the fewest and the most working points at the start
    base_points: int = 16
    points_per_arc: int = 2
    most_points: int = 500
    noisy: float = 0.25  # the cost of the noise, above which twice the points are needed to average it
    misled: float = 1.3  # times the working cost: a larger one on all the data calls for more points

    children: int = 12  # that are refined for each move
    stuck: float = 0.995  # of the cost: a move that leaves more has failed
    setback: float = 0.8  # of the cost: a sweep that leaves more has failed
    most_setbacks: int = 4
    overtaken: float = 0.7  # of the cost: a climb moves over to another net that is so much closer
    look_back: int = 8  # sizes over which progress is judged
    levelled: float = 0.9  # of the cost, after that many more elements

    near: float = 1.5  # times the cost that may meet the goal: other circuits of that size are worth a try
    sheer: float = 6.0  # the same: where one element fewer costs more than this, no smaller circuit is sought
    exact: float = 0.1  # a cost that suggests that the data is a circuit's
    near_miss: float = 1.6  # the worst ratio that is worth a fit on more points
    unseen: float = 4.0  # a ratio that a model which may meet the goal only has between the working points
    nearer: float = 0.85  # of the way that was left to the goal, for a model to count as progress
    patience: int = 8  # elements that may be added without such progress
    narrow_miss: float = 1.3  # a worst ratio that may yet give way after many more
    most_reweightings: int = 30
    near_structure: float = 4.0  # the worst ratio of a structured model that is worth a climb of its own
    near_tie: float = 1 / 0.98  # in cost, on the front

    # After the goal is met. A circuit of up to four elements seldom has a smaller rival, and the larger a circuit is,
    # the further from the best a climb tends to end. So these sizes get these shares of the climb's work again.
    sizes: tuple[int, ...] = (4, 5, 12, 20)
    shares: tuple[float, ...] = (0, 0.15, 0.15, 1)
    few: int = 6  # above this size, a goal of curves has many ways to be met, and gets at least `curve_work`
    curve_work: float = 2e10 / 150
    most_share: float = 1.5
    most_extra_work: float = 2e10 / 16
    precise_work: float = 5e9
    worth_seeding: float = 1e8  # the extra work from which the shipped topologies are tried as starts
    likely_size: int = 13  # a precise fit may have wandered far beyond the true circuit, so it returns to this size
    unlikely_size: int = 30


SETTINGS = SearchSettings()
