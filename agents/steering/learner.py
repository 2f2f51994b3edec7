"""Training an agent of format 3: gather fresh lessons, and regress the network on them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from crp_gym import Scenario, generate_scenario
from crp_gym.policies import LANES, order_table, tuned_orders
from crp_gym.seeds import TRAINING
from crp_gym.solvers import products_of

from ..recipes import ACTOR, Checkpoint, Stretch
from .config import Config
from .lessons import Lesson, gather
from .network import EFFECTS, LAYERS, SUMS, Weights, weights_of

_LINES = 48  # in a stretch
_STATES = 96  # of each line
_ROUTES = 300_000  # in all the lessons of a stretch; each takes up to 1 kB
_MOMENTS = ("exp_avg", "exp_avg_sq")

Tensors = dict[str, torch.Tensor]


def learn(stretch: Stretch) -> tuple[Checkpoint, dict[str, float]]:
    config, saved = stretch.config, stretch.checkpoint
    done = int(saved.get("steps", 0))
    routes = len(products_of(stretch.scenario).routes) if stretch.scenario else 1
    steps = min(_LINES * _STATES, max(_ROUTES // routes, 1), config.steps - done)
    rng = np.random.default_rng([config.seed, done])
    arrays = {name: saved[ACTOR + name] for name in LAYERS} if saved else stretch.start
    weights = weights_of(arrays or _first_weights(rng))
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # sums must come out the same on any number of cores
    try:
        with threadpool_limits(1):
            lessons = _lessons(stretch, weights, steps, rng)
            progress = done / config.steps, (done + steps) / config.steps
            checkpoint, figures = regress(config, weights, saved, lessons, progress, rng)
    finally:
        torch.set_num_threads(threads)
    return checkpoint | {"steps": np.array(done + steps)}, figures


def _first_weights(rng: np.random.Generator) -> Checkpoint:
    """All scores start at 0, so the agent begins as its teacher."""
    weights = {}
    for name, (inputs, outputs) in LAYERS.items():
        matrix = rng.normal(0, inputs**-0.5, (inputs, outputs)) * (name != "score")
        weights[name] = np.vstack([matrix, np.zeros(outputs)])
    return weights


def _lessons(
    stretch: Stretch, weights: Weights, steps: int, rng: np.random.Generator
) -> list[Lesson]:
    config, own = stretch.config, stretch.scenario
    tuned = config.orders == "tuned-fit"
    own_orders = tuned_orders(own) if own and tuned else {}

    def of_a_line(states: int, rng: np.random.Generator) -> list[Lesson]:
        scenario = own or _generated(config, rng)
        orders = tuned_orders(scenario, config.tuning) if tuned and not own else own_orders
        return gather(scenario, order_table(scenario, orders), weights, config, states, rng)

    shares = [min(_STATES, steps - first) for first in range(0, steps, _STATES)]
    with ThreadPoolExecutor(stretch.threads) as pool:
        return [
            each for some in pool.map(of_a_line, shares, rng.spawn(len(shares))) for each in some
        ]


def _generated(config: Config, rng: np.random.Generator) -> Scenario:
    seed = int(rng.integers(TRAINING.start, TRAINING.stop))
    if rng.random() >= config.large:
        return generate_scenario(seed)
    if rng.random() < 0.5:
        return generate_scenario(seed, load=(1, 4))
    return generate_scenario(seed, load=(1, 4), kind="open", coaches=(6, 20), legs=(2, 8))


def scores(
    weights: Tensors, routes: torch.Tensor, choices: torch.Tensor, effects: torch.Tensor
) -> torch.Tensor:
    """[lesson, choice]: `network.scores` for a batch."""

    def layer(name: str, inputs: torch.Tensor) -> torch.Tensor:
        return torch.nn.functional.linear(inputs, weights[name][:-1].T, weights[name][-1])

    worth = layer("route2", layer("route1", routes).relu())
    sums = effects @ worth.reshape(len(routes), -1, SUMS)
    hidden = (layer("choice1", choices) + layer("sums", sums)).relu()
    return layer("score", layer("choice2", hidden).relu())[..., 0]


def _stack(lessons: list[Lesson]) -> list[torch.Tensor]:
    """The lessons' fields, padded with routes of no effect and choices of request -1."""
    count, most = len(lessons), max(len(lesson.routes) for lesson in lessons)
    routes = np.zeros((count, most, LAYERS["route1"][0]), np.float32)
    choices = np.zeros((count, LANES, LAYERS["choice1"][0]), np.float32)
    effects = np.zeros((count, LANES, most * EFFECTS), np.float32)
    request, gain = np.full((count, LANES), -1), np.zeros((count, LANES), np.float32)
    for index, lesson in enumerate(lessons):
        rows, columns = lesson.effects.shape
        routes[index, : len(lesson.routes)] = lesson.routes
        choices[index, :rows], effects[index, :rows, :columns] = lesson.choices, lesson.effects
        request[index, :rows], gain[index, :rows] = lesson.request, lesson.gain
    scale = np.array([[lesson.scale] for lesson in lessons], np.float32)
    return [torch.from_numpy(field) for field in (routes, choices, effects, request, gain, scale)]


def _centred(values: torch.Tensor, request: torch.Tensor) -> torch.Tensor:
    """Less the mean of each request's choices: only their differences matter."""
    index, real = request + 1, request >= 0
    totals = torch.zeros(len(values), LANES + 1).scatter_add(1, index, values)
    counts = torch.zeros(len(values), LANES + 1).scatter_add(1, index, torch.ones_like(values))
    return (values - totals.gather(1, index) / counts.gather(1, index)) * real


def _batches(lessons: list[Lesson], size: int, rng: np.random.Generator) -> list[list[Lesson]]:
    shuffled = [lessons[index] for index in rng.permutation(len(lessons))]
    return [shuffled[first : first + size] for first in range(0, len(shuffled), size)]


def regress(
    config: Config,
    weights: Weights,
    saved: Checkpoint,
    lessons: list[Lesson],
    progress: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[Checkpoint, dict[str, float]]:
    """Adam on the error of the centred scores. Its rate falls to 0 over the whole run.

    An error is measured against its line's gains, or the noisiest lines would drown the others.
    """
    tensors = {name: torch.tensor(w, requires_grad=True) for name, w in weights._asdict().items()}
    adam, updates = torch.optim.Adam(tensors.values(), fused=True), int(saved.get("updates", 0))
    for name, tensor in tensors.items() if updates else ():
        moments = {moment: torch.tensor(saved[f"{moment}.{name}"]) for moment in _MOMENTS}
        adam.state[tensor] = moments | {"step": torch.tensor(float(updates))}

    epochs = [_batches(lessons, config.batch, rng) for _ in range(config.epochs)]
    batches = [batch for epoch in epochs for batch in epoch]
    missed = spread = 0.0
    for index, far in enumerate(np.linspace(*progress, len(batches), endpoint=False)):
        routes, choices, effects, request, gain, scale = _stack(batches[index])
        errors = _centred(scores(tensors, routes, choices, effects) - gain, request) / scale
        if index < len(epochs[0]):  # these lessons are new to the network
            missed += float(errors.detach().square().sum())
            spread += float(_centred(gain / scale, request).square().sum())
        adam.param_groups[0]["lr"] = config.learning_rate * (1 - far)
        adam.zero_grad()
        torch.nn.functional.smooth_l1_loss(errors, torch.zeros_like(errors), beta=3.0).backward()
        adam.step()

    checkpoint = {ACTOR + name: tensor.detach().numpy() for name, tensor in tensors.items()}
    checkpoint["updates"] = np.array(updates + len(batches))
    for name, tensor in tensors.items() if adam.state else ():
        checkpoint |= {f"{m}.{name}": adam.state[tensor][m].numpy() for m in _MOMENTS}
    explained = 1 - missed / spread if spread else 0.0
    return checkpoint, {"train/explained_variance": explained, "train/lessons": len(lessons)}
