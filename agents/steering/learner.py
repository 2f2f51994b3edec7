"""One segment of the recipe `steering`: gather fresh samples, and regress the network on them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from crp_gym import Scenario, generate_scenario
from crp_gym.policies import LANES, order_table, tuned_orders
from crp_gym.seeds import TRAINING
from crp_gym.solvers import products_of

from ..adam import restore_adam, save_adam
from ..recipes import ACTOR, Checkpoint, Figures, Segment, planned_lines, weights_in
from .config import Config
from .network import SUMS, Weights, layer_shapes, weights_of
from .records import EFFECTS, ROUTE_INPUTS
from .samples import TrainingSample, gather

# These were set by hand:
_LINES = 48  # the most that one segment plays
_STATES = 96  # that are sampled on each line
_ROUTES = 300_000  # the most in all the samples of a segment; each takes up to 1 kB
_PACKING = 0.4  # the share of generated lines that are of that kind, for an agent that sees waste
_HUBER = 3.0  # an error of over so many of its line's scales counts linearly, as an outlier

Tensors = dict[str, torch.Tensor]


def first_weights(segment: Segment) -> Checkpoint:
    """Return the weights that a run begins with: those of a starting agent, or untrained ones."""
    rng = np.random.default_rng([segment.config.seed, 0])  # as in the first segment
    return segment.start or _untrained_weights(segment.config, rng)


def learn(segment: Segment) -> tuple[Checkpoint, Figures]:
    """Train from one checkpoint to the next. Return that one, and metrics for TensorBoard."""
    config, saved, done = segment.config, segment.checkpoint, segment.steps_done
    routes = len(products_of(segment.scenario).routes) if segment.scenario else 1
    steps = segment.length(min(_LINES * _STATES, max(_ROUTES // routes, 1)))
    rng = np.random.default_rng([config.seed, done])
    weights = weights_of(weights_in(saved) or segment.start or _untrained_weights(config, rng))
    with threadpool_limits(1):
        samples = _samples(segment, weights, steps, rng)
        progress = done / config.steps, (done + steps) / config.steps
        checkpoint, figures = regress(config, weights, _migrated(saved), samples, progress, rng)
    return checkpoint | {"steps": np.array(done + steps)}, figures


def _migrated(saved: Checkpoint) -> Checkpoint:
    """Return a checkpoint with Adam's state under today's keys.

    An older checkpoint has the key `updates`, and the moments under `MOMENT.WEIGHT`.
    """
    if not saved.get("updates"):
        return saved
    adam = {f"adam.{name}.step": saved["updates"].astype(np.float32) for name in Weights._fields}
    for moment in ("exp_avg", "exp_avg_sq"):
        adam |= {f"adam.{name}.{moment}": saved[f"{moment}.{name}"] for name in Weights._fields}
    return saved | adam


def _untrained_weights(config: Config, rng: np.random.Generator) -> Checkpoint:
    """Return untrained weights, with which all coaches score 0 and the agent plays first fit.

    It then tries the coaches in the order that the config's `orders` sets.
    """
    weights = {}
    for name, (rows, outputs) in layer_shapes(config.waste).items():
        matrix = rng.normal(0, (rows - 1) ** -0.5, (rows - 1, outputs)) * (name != "score")
        weights[name] = np.vstack([matrix, np.zeros(outputs)])
    return weights


def _samples(
    segment: Segment, weights: Weights, steps: int, rng: np.random.Generator
) -> list[TrainingSample]:
    """Gather training data at `steps` states of the agent's own play, on its line or on new ones.

    At each state, rollouts estimate what each choice of coach would earn.
    """
    config, tuned = segment.config, segment.config.orders == "tuned-fit"
    cabins = planned_lines(segment.scenario, config.fairness) if segment.scenario else []
    cabins = [cabin for cabin in cabins if cabin.coaches > 1] or cabins[:1]  # those with a choice
    own = [(cabin, tuned_orders(cabin) if tuned else {}) for cabin in cabins]
    requests = np.array([cabin.expected_requests for cabin in cabins]) + 1e-9

    def of_a_line(states: int, rng: np.random.Generator) -> list[TrainingSample]:
        if own:
            cabin = rng.choice(len(own), p=requests / requests.sum()) if len(own) > 1 else 0
            scenario, orders = own[cabin]
        else:
            scenario = _generated(config, rng)
            orders = tuned_orders(scenario, config.tuning) if tuned else {}
        return gather(scenario, order_table(scenario, orders), weights, config, states, rng)

    shares = [min(_STATES, steps - first) for first in range(0, steps, _STATES)]
    with ThreadPoolExecutor(segment.threads) as pool:
        return [
            each for some in pool.map(of_a_line, shares, rng.spawn(len(shares))) for each in some
        ]


def _generated(config: Config, rng: np.random.Generator) -> Scenario:
    """Draw a line to train on."""
    seed = int(rng.integers(TRAINING.start, TRAINING.stop))
    if config.waste and rng.random() < _PACKING:
        return generate_scenario(seed, kind="packing")
    if rng.random() >= config.large:
        return generate_scenario(seed)
    if rng.random() < 0.5:
        return generate_scenario(seed, load=(1, 4))
    return generate_scenario(seed, load=(1, 4), kind="open", coaches=(6, 20), legs=(2, 8))


def scores(
    weights: Tensors, routes: torch.Tensor, choices: torch.Tensor, effects: torch.Tensor
) -> torch.Tensor:
    """Return the network's score [sample, candidate] for a batch: `network.scores` in torch."""

    def layer(name: str, inputs: torch.Tensor) -> torch.Tensor:
        return torch.nn.functional.linear(inputs, weights[name][:-1].T, weights[name][-1])

    worth = layer("route2", layer("route1", routes).relu())
    sums = effects @ worth.reshape(len(routes), -1, SUMS)
    hidden = (layer("choice1", choices) + layer("sums", sums)).relu()
    return layer("score", layer("choice2", hidden).relu())[..., 0]


def _stack(samples: list[TrainingSample]) -> list[torch.Tensor]:
    """Return the samples' fields as tensors of one size.

    They are padded with routes that have no effect, and with choices of the request -1.
    """
    count, most = len(samples), max(len(sample.routes) for sample in samples)
    routes = np.zeros((count, most, ROUTE_INPUTS), np.float32)
    choices = np.zeros((count, LANES, samples[0].choices.shape[1]), np.float32)
    effects = np.zeros((count, LANES, most * EFFECTS), np.float32)
    request, gain = np.full((count, LANES), -1), np.zeros((count, LANES), np.float32)
    for index, sample in enumerate(samples):
        rows, columns = sample.effects.shape
        routes[index, : len(sample.routes)] = sample.routes
        choices[index, :rows], effects[index, :rows, :columns] = sample.choices, sample.effects
        request[index, :rows], gain[index, :rows] = sample.request, sample.gain
    scale = np.array([[sample.scale] for sample in samples], np.float32)
    return [torch.from_numpy(field) for field in (routes, choices, effects, request, gain, scale)]


def _centred(values: torch.Tensor, request: torch.Tensor) -> torch.Tensor:
    """Subtract from each choice's value the mean of its request's: only differences matter."""
    index, real = request + 1, request >= 0
    totals = torch.zeros(len(values), LANES + 1).scatter_add(1, index, values)
    counts = torch.zeros(len(values), LANES + 1).scatter_add(1, index, torch.ones_like(values))
    return (values - totals.gather(1, index) / counts.gather(1, index)) * real


def _batches(
    samples: list[TrainingSample], size: int, rng: np.random.Generator
) -> list[list[TrainingSample]]:
    """Shuffle the samples, and split them into batches of `size`."""
    shuffled = [samples[index] for index in rng.permutation(len(samples))]
    return [shuffled[first : first + size] for first in range(0, len(shuffled), size)]


def regress(
    config: Config,
    weights: Weights,
    saved: Checkpoint,
    samples: list[TrainingSample],
    progress: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[Checkpoint, Figures]:
    """Fit the network's scores of coaches to rollout returns. Return a checkpoint and metrics.

    `progress` has the shares of the run that are done before and after; the learning rate falls to
    0 over the whole run. An error is measured against its line's gains, or the noisiest lines would
    drown the others.
    """
    tensors = {name: torch.tensor(w, requires_grad=True) for name, w in weights._asdict().items()}
    adam = torch.optim.Adam(tensors.values(), fused=True)
    restore_adam(adam, tensors, saved)

    epochs = [_batches(samples, config.batch, rng) for _ in range(config.epochs)]
    batches = [batch for epoch in epochs for batch in epoch]
    missed = spread = 0.0
    for index, far in enumerate(np.linspace(*progress, len(batches), endpoint=False)):
        routes, choices, effects, request, gain, scale = _stack(batches[index])
        errors = _centred(scores(tensors, routes, choices, effects) - gain, request) / scale
        if index < len(epochs[0]):  # these samples are new to the network
            missed += float(errors.detach().square().sum())
            spread += float(_centred(gain / scale, request).square().sum())
        adam.param_groups[0]["lr"] = config.learning_rate * (1 - far)
        adam.zero_grad()
        torch.nn.functional.smooth_l1_loss(errors, torch.zeros_like(errors), beta=_HUBER).backward()
        adam.step()

    checkpoint = {ACTOR + name: tensor.detach().numpy() for name, tensor in tensors.items()}
    checkpoint |= save_adam(adam, tensors)
    explained = 1 - missed / spread if spread else 0.0
    return checkpoint, {"train/explained_variance": explained, "train/samples": len(samples)}
