"""The convex program on one selection of assets, solved by clarabel."""

from itertools import product

import clarabel
import numpy as np
from scipy import sparse

TOLERANCE = 1e-9
_STATUS = clarabel.SolverStatus
# The slack on each limit, and the accuracy asked for.
_ATTEMPTS = [(0, 1e-12), (1e-13, 1e-11), (1e-11, 1e-10), (1e-9, 1e-9)]
# The step, the regularisation, and whether to equilibrate.
_TUNINGS = [(0.99, 1e-10, True), (0.9, 1e-8, False), (0.8, 1e-12, True)]


class Program:
    """Variables: the selection's weights and, with a rebalance, the size of each one's trade.

    Returns are shifted and scaled, and risk is scaled, to be near 1 whatever the problem's units.
    """

    def __init__(self, problem, assets, floors):
        self.problem, self.assets = problem, np.array(assets)
        mandate, count = problem.mandate, len(assets)
        rebalance = mandate.rebalance
        self.width = 2 * count if rebalance else count
        self.weights = np.eye(count, self.width)
        rows = [(-self.weights, -floors), (self.weights, mandate.caps[self.assets])]
        for group in mandate.groups:
            total = np.isin(self.assets, group.members) @ self.weights
            rows += [(-total, -group.min_weight)] * bool(group.min_weight > 0)
            rows += [(total, group.max_weight)] * bool(group.max_weight < 1)
        self.offset = problem.means.mean()
        self.gains = (problem.means[self.assets] - self.offset) @ self.weights
        self.return_unit = np.abs(problem.means).max() + (rebalance.costs.max() if rebalance else 0) or 1.0
        if rebalance:
            trades, current = np.eye(count, self.width, count), rebalance.current[self.assets]
            sold = rebalance.current.copy()
            sold[self.assets] = 0
            rows += [(self.weights - trades, current), (-self.weights - trades, -current), (trades, np.full(count, 2))]
            if rebalance.max_turnover is not None:
                rows.append((trades.sum(axis=0), 2 * rebalance.max_turnover - sold.sum()))
            self.gains -= rebalance.costs[self.assets] @ trades
            self.offset -= rebalance.costs @ sold
        self.matrix = np.vstack([row for row, _ in rows])
        self.limits = np.hstack([limit for _, limit in rows])

    def highest_return(self):
        """None if the selection is infeasible."""
        point = self._solve(
            np.zeros((self.width, self.width)), -self.gains / self.return_unit, self.matrix, self.limits
        )
        return None if point is None else float(self.gains @ point + self.offset)

    def least_risk(self, target):
        """The target is within reach, or is None for no target."""
        covariance, assets = self.problem.covariance, self.assets
        benchmark = np.zeros(self.problem.size) if self.problem.benchmark is None else self.problem.benchmark
        unit = covariance.diagonal().mean() or 1.0
        matrix, limits = self.matrix, self.limits
        if target is not None:
            matrix = np.vstack([matrix, -self.gains / self.return_unit])
            limits = np.append(limits, (self.offset - target) / self.return_unit)
        quadratic = self.weights.T @ covariance[np.ix_(assets, assets)] @ self.weights
        point = self._solve(quadratic / unit, -(covariance @ benchmark)[assets] @ self.weights / unit, matrix, limits)
        if point is None:
            raise ArithmeticError(f"the oracle lost the feasible selection {assets} at a return of {target}")
        active = -benchmark
        active[assets] += self.weights @ point
        return max(float(active @ covariance @ active), 0.0)

    def _solve(self, quadratic, linear, matrix, limits):
        """An interior-point method can stall where the feasible set has no interior, so retry with a little slack."""
        quadratic = sparse.csc_array(np.triu(quadratic))
        rows = sparse.csc_array(np.vstack([self.weights.sum(axis=0), matrix]))
        cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(limits))]
        for (slack, accuracy), tuning in product(_ATTEMPTS, _TUNINGS):
            settings = _settings(accuracy, *tuning)
            solution = clarabel.DefaultSolver(quadratic, linear, rows, np.append(1, limits + slack), cones, settings)
            solution = solution.solve()
            if solution.status == _STATUS.Solved:
                return np.array(solution.x)
            if solution.status == _STATUS.PrimalInfeasible:
                return None
        if solution.status == _STATUS.AlmostPrimalInfeasible:
            return None
        raise ArithmeticError(f"the oracle could not solve the selection {self.assets}: {solution.status}")


def _settings(accuracy, step, regularisation, equilibrate):
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.max_step_fraction = step
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    settings.static_regularization_constant = regularisation
    settings.equilibrate_enable = equilibrate
    return settings
