"""The examples at the end of each ``--help``. A test runs them all, in this order."""

EXAMPLES = {
    "generate": (
        "generate 100 --seed 1 --out line.txt",
        "generate 6 --cars 200 --colours 4 --seed 1 --out day.csv",
    ),
    "solve": (
        "solve --random 1024 --seed 1",
        "solve line.txt --method greedy --out plan.csv --save result.json",
        "solve --random 8 --method qaoa --depth 2 --shots 500",
        "solve day.csv --orders --batch-limit 10 --out plan.xlsx",
    ),
    "check": ("check line.txt", "check plan.csv --instance line.txt"),
    "export": (
        "export line.txt --format maxcut",
        "export line.txt --format qasm --method qaoa --out circuit.qasm",
    ),
    "sweep": ("sweep --sizes 16,32 --methods greedy,red-first --out runs.jsonl",),
    "report": ("report runs.jsonl", "report runs.jsonl --csv"),
}


def epilogue(*lines: str) -> str:
    return "examples:\n" + "\n".join(f"  pl-bpsp {line}" for line in lines)
