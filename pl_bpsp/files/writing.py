"""Write an instance in the paper's format."""

import re

from pl_bpsp._atomic import FilePath, write_atomically
from pl_bpsp.problem import Instance, line_of


def instance_text(instance: Instance) -> str:
    line_of(instance, "write_instance")
    texts = [str(label) for label in instance.labels]
    words = [text if re.fullmatch(r"[\w.+-]+", text) else repr(text) for text in texts]
    return " ".join(map(words.__getitem__, instance.models.tolist())) + "\n"


def write_instance(instance: Instance, path: FilePath) -> None:
    """Write the labels on one line with spaces between them, quoted where they need it."""
    write_atomically(path, instance_text(instance))
