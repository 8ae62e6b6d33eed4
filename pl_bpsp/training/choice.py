"""What can serve as a training, and whether it can train a circuit."""

from pl_bpsp._checks import brief
from pl_bpsp.ansatz.angles import Ansatz
from pl_bpsp.errors import InputError
from pl_bpsp.evaluators.base import Evaluator
from pl_bpsp.training.base import Training
from pl_bpsp.training.optax_training import Optax, is_optax_optimiser


def as_training(value: object) -> Training[Evaluator]:
    if isinstance(value, Training):
        return value
    if is_optax_optimiser(value):
        return Optax(value)
    raise InputError(
        "training must be one such as LBFGS() or SPSA(), an Optax optimiser, or an object of your "
        f"own subclass of Training, not {brief(value)}"
    )


def check_can_train(
    training: Training[Evaluator], ansatz: Ansatz, depth: int, has_shots: bool
) -> None:
    if ansatz.name not in training.circuits or depth > (training.max_depth or depth):
        names, deepest = " and ".join(map(str.upper, training.circuits)), training.max_depth
        limit = {None: "", 1: " at depth 1"}.get(deepest, f" up to depth {deepest}")
        raise InputError(
            f"{type(training).__name__} trains {names}{limit} only; use LBFGS() or Optax"
        )
    if training.uses_shots and not has_shots:
        raise InputError(f"the training {training.name} needs a device and shots")
