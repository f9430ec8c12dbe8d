"""A budget-aware Hopfield network that proposes a selection for a target return.

As in Fernández and Gómez, each asset is a neuron with a sigmoid output, weights are minus the
covariances, updates are asynchronous and damped, the gain rises, and the weakest neurons are pruned. Here
two further neurons feed back the errors in budget and return, the network starts from the standard
frontier's portfolio on a shortlist of assets, and pruning goes in batches.
"""

from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Floats, Integers
from worker.engine.draws import Stream, below, uniform
from worker.engine.jit import kernel, nested, vectorised
from worker.engine.refined.model import Model
from worker.engine.refined.tableau import Records, add_scaled

NEURON = np.dtype([("asset", np.int64), ("potential", np.float64), ("output", np.float64), ("luck", np.float64)])
_SWEEPS = 3
_PRUNED_SHARE = 0.15
_GAIN_STEP = 1 / 0.95


class Guide(NamedTuple):
    """The standard frontier at one return, on a shortlist that includes every required asset."""

    assets: Integers
    weights: Floats
    biases: Floats
    """What the rows' prices and the benchmark add to each neuron's field."""
    level: float
    """The size of risk to expect."""
    noise: float
    """How far chance may reorder the pruning, for variety."""


class _Network(NamedTuple):
    neurons: Records
    """The living ones come first."""
    synapses: Floats
    fields: Floats
    tilts: Floats
    """Each neuron's mean return less the guide's, scaled like a weight."""
    group_counts: Integers


@kernel
def propose(model: Model, guide: Guide, stream: Stream) -> Integers:
    """A selection that obeys the counts, or none."""
    network, stiffness = _wire(model, guide, stream)
    alive, gain = len(guide.assets), 100 / guide.level
    while True:
        for _ in range(_SWEEPS):
            _sweep(network, model, alive, gain, stiffness, stream)
        before = alive
        for _ in range(max(1, int(_PRUNED_SHARE * (alive - model.max_count)), int(0.02 * alive))):
            weakest = _weakest(network, model, alive)
            if weakest < 0:
                break
            alive -= 1
            _prune(network, model, weakest, alive)
        if alive == before:
            break
        gain *= _GAIN_STEP
    obeys = model.min_count <= alive <= model.max_count
    for group, count in enumerate(network.group_counts):
        obeys &= count <= model.group_counts[group]
    return np.array([network.neurons[index].asset for index in range(alive if obeys else 0)], np.int64)


@kernel
def _wire(model: Model, guide: Guide, stream: Stream) -> tuple[_Network, float]:
    size = len(guide.assets)
    network = _Network(
        np.empty(size, NEURON),
        np.empty((size, size)),
        guide.biases.copy(),
        np.empty(size),
        np.zeros(len(model.group_counts), np.int64),
    )
    total = centre = spread = squares = stiffness = 0.0
    for index, asset in enumerate(guide.assets):
        total += guide.weights[index]
        centre += guide.weights[index] * model.means[asset]
        squares += guide.weights[index] ** 2
    for index, asset in enumerate(guide.assets):
        spread += guide.weights[index] * (model.means[asset] - centre / total) ** 2
        stiffness += guide.weights[index] * model.variances[asset] / 4
    stiffness = max(min(stiffness, guide.level / squares), 1e-9)
    for index, asset in enumerate(guide.assets):
        neuron, share = network.neurons[index], min(max(guide.weights[index] / model.caps[asset], 1e-4), 0.99)
        neuron.asset, neuron.potential, neuron.output = asset, np.log(share / (1 - share)), share * model.caps[asset]
        neuron.luck = guide.noise * (uniform(stream) - uniform(stream))
        network.tilts[index] = (model.means[asset] - centre / total) / (np.sqrt(spread) + 0.01)
        for other in range(size):
            network.synapses[index, other] = -model.risk_scale * model.covariance[asset, guide.assets[other]]
        add_scaled(network.fields, neuron.output, network.synapses[index], size)
        for group in model.asset_groups[asset]:
            if group >= 0:
                network.group_counts[group] += 1
    return network, stiffness


@nested
def _sweep(network: _Network, model: Model, alive: int, gain: float, stiffness: float, stream: Stream) -> None:
    neurons, fields, tilts = network.neurons, network.fields, network.tilts
    unspent, drift = 1.0, 0.0
    for index in range(alive):
        unspent -= neurons[index].output
        drift += neurons[index].output * tilts[index]
    for _ in range(alive):
        index = below(stream, alive)
        neuron, tilt = neurons[index], tilts[index]
        cap = model.caps[neuron.asset]
        field = fields[index] + stiffness * (unspent - drift * tilt)
        feedback = stiffness * (1 + tilt * tilt) - network.synapses[index, index]
        # The paper's stability rule, with the sigmoid's slope where the neuron stands instead of its steepest.
        damping = 1 / (1 + gain * feedback * neuron.output * (1 - neuron.output / cap))
        potential = neuron.potential + damping * (gain * field - neuron.potential)
        neuron.potential = max(min(potential, max(neuron.potential, -6.0) + 1), min(neuron.potential, 3.0) - 30)
        change = cap / (1 + np.exp(-max(neuron.potential, -60.0))) - neuron.output
        neuron.output += change
        unspent, drift = unspent - change, drift + change * tilt
        add_scaled(fields, change, network.synapses[index], alive)
    # The two feedback neurons integrate what error is left.
    for index in range(alive):
        fields[index] += stiffness * (unspent - drift * tilts[index])


@nested
def _weakest(network: _Network, model: Model, alive: int) -> int:
    """The neuron to prune next, or -1 if all may stay."""
    floors = 0.0
    for index in range(alive):
        floors += model.floors[network.neurons[index].asset]
    too_many = alive > model.max_count or floors > 1 + 1e-9
    weakest, least = -1, np.inf
    for index in range(alive if alive > model.min_count else 0):
        neuron = network.neurons[index]
        strength = neuron.potential + neuron.luck
        if strength < least and not model.required[neuron.asset]:
            is_dust = neuron.output < model.floors[neuron.asset] / 2
            if too_many or is_dust or _in_crowded_group(network, model, neuron.asset):
                weakest, least = index, strength
    return weakest


@vectorised
def _in_crowded_group(network: _Network, model: Model, asset: int) -> bool:
    for group in model.asset_groups[asset]:
        if group >= 0 and network.group_counts[group] > model.group_counts[group]:
            return True
    return False


@nested
def _prune(network: _Network, model: Model, index: int, last: int) -> None:
    synapses = network.synapses
    add_scaled(network.fields, -network.neurons[index].output, synapses[index], last + 1)
    for group in model.asset_groups[network.neurons[index].asset]:
        if group >= 0:
            network.group_counts[group] -= 1
    for other in range(last):
        synapses[index, other] = synapses[other, index] = synapses[last, other]
    synapses[index, index] = synapses[last, last]
    network.neurons[index] = network.neurons[last]
    network.fields[index], network.tilts[index] = network.fields[last], network.tilts[last]
