"""``generate``, ``check`` and ``export``."""

import argparse
from pathlib import Path
from typing import Any

from pl_bpsp._atomic import check_writable, make_folder
from pl_bpsp._checks import check_integer
from pl_bpsp._seeds import fresh_seed
from pl_bpsp.cli import console, source
from pl_bpsp.cli.method_flags import add_method_flags, build_methods, given_settings
from pl_bpsp.errors import InputError
from pl_bpsp.files import exports, plans
from pl_bpsp.files.reading import Document, read_instance
from pl_bpsp.files.writing import instance_text, write_instance
from pl_bpsp.methods.ansatz_method import AnsatzMethod
from pl_bpsp.methods.solving import local_angles
from pl_bpsp.problem import MAX_MODELS, Instance, IsingModel, line_of
from pl_bpsp.records.result import Result

_EXPORTS = {"maxcut": exports.to_maxcut, "dimod": exports.to_dimod_json}


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("generate", help="write random instances in the paper's format")
    parser.set_defaults(command=_generate)
    parser.add_argument("n_models", type=int, metavar="N", help="the number of models")
    parser.add_argument("--seed", type=int, help="the first instance's seed; the next adds one")
    parser.add_argument(
        "--instances", type=int, metavar="K", help="write K files into the folder --out"
    )
    parser.add_argument(
        "--out", help="a file, or a folder for --instances; by default standard output"
    )

    parser = commands.add_parser("check", help="validate an instance, or recount a plan")
    parser.set_defaults(command=_check)
    parser.add_argument(
        "file", metavar="FILE", help="an instance, or a plan with a column of colours"
    )
    parser.add_argument(
        "--colour-column", help="if not named colour, color or paint; none ignores it"
    )
    parser.add_argument("--instance", metavar="FILE", help="the line that the plan must follow")
    source.add_file_flags(parser)

    parser = commands.add_parser(
        "export", help="hand the problem or a trained circuit to other tools"
    )
    parser.set_defaults(command=_export)
    source.add_source(parser)
    parser.add_argument("--format", required=True, choices=[*_EXPORTS, "qasm"])
    parser.add_argument("--out", help="by default standard output")
    parser.add_argument(
        "--method",
        choices=["xqaoa", "qaoa"],
        help="whose circuit to train for qasm; by default a stored result's own, or else xqaoa",
    )
    add_method_flags(parser)


def _generate(options: argparse.Namespace) -> None:
    check_integer("N", options.n_models, 1, MAX_MODELS)
    seed = fresh_seed() if options.seed is None else options.seed
    check_integer("--seed", seed, 0)
    if options.instances is None:
        console.emit(instance_text(Instance.random(options.n_models, seed)), options.out)
    else:
        check_integer("--instances", options.instances, 1, 10**6)
        if options.out is None:
            raise InputError("--instances needs a folder as --out")
        make_folder(options.out)
        for index in range(options.instances):
            path = Path(options.out) / f"bpsp#{options.n_models}_{index + 1}.txt"
            write_instance(Instance.random(options.n_models, seed + index), path)
    if options.seed is None:
        console.tell(f"the seed was {seed}")


def _check(options: argparse.Namespace) -> None:
    document = source.read_file(options, plans.plan_choice(options.column))
    instance = document.instance
    if options.instance:
        plans.check_same_line(line_of(instance, "--instance"), read_instance(options.instance))
    if isinstance(instance, IsingModel):
        console.emit(
            f"valid Ising model: {instance.n_spins:,} spins, {len(instance.edges):,} edges, "
            f"{len(instance.field_spins):,} fields\n"
        )
        return
    ignored = (options.colour_column or "").lower() == "none"
    swaps = None if ignored else plans.recount(document, options.file, options.colour_column)
    size = f"{instance.n_models:,} models, {instance.n_cars:,} cars"
    if swaps is None:
        console.emit(f"valid instance: {size}\n")
    else:
        console.emit(
            f"valid plan: {size}, {swaps:,} swaps, ratio {swaps / instance.n_models:.4f}\n"
        )


def _export(options: argparse.Namespace) -> None:
    if options.format != "qasm" and (options.method or given_settings(options)):
        raise InputError("--method and its settings apply to --format qasm only")
    document = source.load(options)
    if options.out not in (None, "-"):
        plans.check_not_the_input(options.out, options.file)
        check_writable(options.out)
    text = (
        _qasm(document, options)
        if options.format == "qasm"
        else _EXPORTS[options.format](document.instance)
    )
    console.emit(text, options.out)


def _qasm(document: Document, options: argparse.Namespace) -> str:
    if document.is_result and not (options.method or given_settings(options)):
        result = Result.load(options.file)
        if result.angles is None:
            raise InputError(
                f"this {result.method} result has no circuit; give --method to train one"
            )
        circuit, angles, mixer = result.method, result.angles, result.settings.get("mixer", "x")
    else:
        circuit = options.method or "xqaoa"
        (method,) = build_methods([circuit], options)
        assert isinstance(method, AnsatzMethod)
        angles, mixer = (
            local_angles(document.instance, method, options.seed),
            getattr(method, "mixer", "x"),
        )
    return exports.to_qasm(document.instance, angles, circuit=circuit, mixer=mixer)  # type: ignore[arg-type]
