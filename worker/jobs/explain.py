"""Put a mandate's conflicts and breaches into the user's numbers and names, with what to change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from worker.engine.arrays import Flags, Floats, Integers
from worker.engine.feasibility import Breach, Finding, InfeasibleError, Rule
from worker.engine.orders import OrdersError
from worker.engine.problem import Mandate

_LONGEST_NAME = 40
_MOST_ASSETS = 4
_MOST_RULES = 8
_REMEDIES = {
    "min_count": "lower cardinality",
    "max_count": "raise cardinality",
    "floor": "lower min_weight",
    "cap": "raise max_weight",
    "required": "shorten must_hold",
    "excluded": "shorten exclude",
    "group_floor": "lower the group's min_weight",
    "group_cap": "raise the group's max_weight",
    "group_count": "raise the group's max_assets",
    "turnover": "raise max_turnover",
}


def explain(error: InfeasibleError, mandate: Mandate, asset_names: Sequence[str], group_names: Sequence[str]) -> str:
    """The cause and the remedy, in one sentence whose length does not grow with the request."""
    words = _Words(mandate, asset_names, group_names)
    if error.finding.cause in ("combination", "turnover_forced"):
        return _combination(error, words)
    if error.finding.cause == "empty_count_range":
        return f"cardinality has a min of {mandate.min_count}, above its max of {mandate.max_count}; widen the range"
    cause = _group_cause if error.finding.group is not None else _cause
    return f"{cause(error, words)}; {_remedies(error.rules)}"


def explain_breach(breach: Breach, asset_names: Sequence[str], group_names: Sequence[str]) -> str:
    """A limit that the weights after a set of orders break."""
    rule, value, limit = breach.rule, _number(breach.value), _number(breach.limit)
    asset = "" if rule.asset is None else _name(asset_names[rule.asset])
    group = "" if rule.group is None else f"group {_name(group_names[rule.group])}"
    holdings = _counted(breach.value, "holding")
    return {
        "min_count": f"the orders leave {holdings}, but cardinality asks for at least {limit}",
        "max_count": f"the orders leave {holdings}, but cardinality allows at most {limit}",
        "floor": f"{asset} comes to {value}, under its min_weight of {limit}",
        "cap": f"{asset} comes to {value}, over its max_weight of {limit}",
        "required": f"{asset} is in must_hold, but the orders leave none of it",
        "excluded": f"{asset} is in exclude, but {value} of the capital stays in it",
        "group_floor": f"{group} comes to {value}, under its min_weight of {limit}",
        "group_cap": f"{group} comes to {value}, over its max_weight of {limit}",
        "group_count": f"{group} has {holdings}, over its max_assets of {limit}",
        "turnover": f"turnover comes to {value}, over the max_turnover of {limit}",
    }[rule.kind]


def explain_orders_error(error: OrdersError, asset_names: Sequence[str]) -> str:
    """Why no orders can be made, and what to change."""
    assets = _assets(error.assets, asset_names)
    return {
        "no_price": f"no price for {assets}; give a positive one for each asset that is held now or in the portfolio",
        "too_many_shares": f"the shares of {assets} are too many to count exactly; give prices and capital in one unit",
        "ruinous_cost": f"a transaction_cost of 1 or more, as for {assets}, would take the whole of a trade; "
        "solve with costs and returns as fractions, not percent",
        "capital_too_small": f"after selling every whole lot, odd lots and costs still take {_number(error.needed)}; "
        "raise capital, which includes the value of the shares now held",
    }[error.cause]


@dataclass(frozen=True)
class _Words:
    mandate: Mandate
    asset_names: Sequence[str]
    group_names: Sequence[str]

    def assets(self, chosen: Flags) -> str:
        return _assets(np.flatnonzero(chosen), self.asset_names)

    def rule(self, rule: Rule) -> str:
        if rule.group is not None:
            return self._group_rule(rule, rule.group)
        mandate = self.mandate
        match rule.kind:
            case "min_count" | "max_count" if mandate.min_count == mandate.max_count:
                return f"cardinality {mandate.min_count}"
            case "min_count":
                return f"cardinality of at least {mandate.min_count}"
            case "max_count":
                return f"cardinality of at most {mandate.max_count}"
            case "floor":
                return f"min_weight {_shared(mandate.floors) or 'by asset'}"
            case "cap":
                return f"max_weight {_shared(mandate.caps) or 'by asset'}"
            case "required" if rule.asset is not None:
                return f"must_hold {_name(self.asset_names[rule.asset])}"
            case "required":
                return f"must_hold ({self.assets(mandate.required)})"
            case "excluded":
                return f"exclude ({self.assets(mandate.excluded)})"
            case _:
                return f"max_turnover {_number((mandate.rebalance and mandate.rebalance.max_turnover) or 0)}"

    def _group_rule(self, rule: Rule, index: int) -> str:
        group = self.mandate.groups[index]
        limit = {
            "group_floor": f"min_weight {_number(group.min_weight)}",
            "group_cap": f"max_weight {_number(group.max_weight)}",
            "group_count": f"max_assets {group.max_count}",
        }[rule.kind]
        return f"{limit} of group {_name(self.group_names[index])}"


def _cause(error: InfeasibleError, words: _Words) -> str:
    mandate, (cause, figures, asset, _) = words.mandate, error.finding
    if asset is not None:
        return _asset_cause(error.finding, asset, words)
    match cause:
        case "too_few_assets" if not figures["eligible"]:
            return "no asset may be held"
        case "too_few_assets":
            eligible = _counted(figures["eligible"], "asset")
            return f"cardinality asks for at least {mandate.min_count} holdings, from only {eligible} that may be held"
        case "too_many_required":
            required = _counted(mandate.required.sum(), "asset")
            return f"must_hold names {required}, but cardinality allows at most {mandate.max_count}"
        case "caps_short":
            return _caps_reach(figures["count"], figures["total"], words) + " of the budget"
        case "floors_over":
            return _floors_need(figures["count"], figures["total"], words) + " of the budget"
        case _:
            short = _caps_reach(figures["count"] - 1, figures["caps"], words)
            return f"{short} of the budget, and {_floors_need(figures['count'], figures['floors'], words)}"


def _asset_cause(finding: Finding, asset: int, words: _Words) -> str:
    mandate, name = words.mandate, _name(words.asset_names[asset])
    if finding.cause == "required_barred":
        return (
            f"{name} is in must_hold, but {'also in exclude' if mandate.excluded[asset] else 'has a max_weight of 0'}"
        )
    others = finding.figures["assets"] - 1
    floor, cap = _number(mandate.floors[asset]), _number(mandate.caps[asset])
    also = f" (likewise {_counted(others, 'more asset')})" if others else ""
    return f"{name} has a min_weight of {floor}, above its max_weight of {cap}{also}"


def _group_cause(error: InfeasibleError, words: _Words) -> str:
    cause, figures, _, index = error.finding
    assert index is not None
    group, name = words.mandate.groups[index], f"group {_name(words.group_names[index])}"
    floor, cap, total = _number(group.min_weight), _number(group.max_weight), _number(figures.get("total", 0))
    match cause:
        case "group_floor_above_cap":
            return f"{name} has a min_weight of {floor}, above its max_weight of {cap}"
        case "group_too_many_required":
            required = _counted(words.mandate.required[group.members].sum(), "asset")
            return f"must_hold names {required} of {name}, whose max_assets is {group.max_count}"
        case "group_floors_over":
            return f"the must_hold assets of {name} need at least {total}, over its max_weight of {cap}"
        case "group_caps_short" if not figures["count"]:
            return f"{name} has a min_weight of {floor}, but none of its assets may be held"
        case "group_caps_short":
            return f"{name} has a min_weight of {floor}, but {_caps_reach(figures['count'], figures['total'], words)}"
        case _:
            return f"{name} is capped at {cap}, and holdings outside it reach only {total} of the budget"


def _caps_reach(count: float, total: float, words: _Words) -> str:
    cap = _shared(words.mandate.caps)
    holdings = f"{_counted(count, 'holding')} {f'capped at {cap}' if cap else 'at max_weight'}"
    return f"{holdings} {'reaches' if count == 1 else 'reach'} {'only' if cap else 'at most'} {_number(total)}"


def _floors_need(count: float, total: float, words: _Words) -> str:
    floor = _shared(words.mandate.floors)
    holdings = f"{_counted(count, 'holding')} {f'of at least {floor}' if floor else 'at min_weight'}"
    return f"{holdings} {'needs' if count == 1 else 'need'} {'' if floor else 'at least '}{_number(total)}"


def _combination(error: InfeasibleError, words: _Words) -> str:
    figures = error.finding.figures
    rules = list(dict.fromkeys(words.rule(rule) for rule in error.rules))
    remedy = "loosen at least one of them" if len(rules) > 1 else "loosen it"
    if "enough_turnover" in figures:
        # Rounded up, so that the figure works as it is printed.
        enough = _number(math.ceil(figures["enough_turnover"] * 1e6 - 1e-5) / 1e6)
        remedy = f"raise max_turnover to {enough}" + (", or loosen another of them" if len(rules) > 1 else "")
    if "least_turnover" not in figures:
        together = "these rules together: " if len(rules) > 1 else ""
        return f"no portfolio meets {together}{_listed(rules, _MOST_RULES)}; {remedy}"
    limit = words.rule(Rule("turnover"))
    others = _listed([rule for rule in rules if rule != limit], _MOST_RULES)
    goal = f"meeting {others}" if others else "investing the whole budget"
    least = _number(figures["least_turnover"])
    return f"{goal} from current_weights takes a turnover of at least {least}, over {limit}; {remedy}"


def _remedies(rules: Sequence[Rule]) -> str:
    """Such as "raise max_weight or cardinality, or shorten exclude"."""
    fields: dict[str, list[str]] = {}
    for remedy in dict.fromkeys(_REMEDIES[rule.kind] for rule in rules):
        verb, field = remedy.split(" ", 1)
        fields.setdefault(verb, []).append(field)
    return ", or ".join(f"{verb} {' or '.join(names)}" for verb, names in fields.items())


def _shared(bounds: Floats) -> str | None:
    """The bound, if every asset has the same."""
    return _number(bounds[0]) if np.ptp(bounds) == 0 else None


def _assets(assets: Integers, names: Sequence[str]) -> str:
    return _listed([_name(names[asset]) for asset in assets.tolist()], _MOST_ASSETS)


def _listed(items: Sequence[str], most: int) -> str:
    shown = [*items[:most], f"{len(items) - most} more"] if len(items) > most else list(items)
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)


def _counted(count: float, noun: str) -> str:
    return f"{int(count)} {noun}{'' if count == 1 else 's'}"


def _name(name: str) -> str:
    return repr(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…")


def _number(value: float) -> str:
    return f"{value:.11g}"
