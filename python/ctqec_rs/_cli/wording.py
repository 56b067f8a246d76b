"""What the names in the library's messages are called on the command line and in a file."""

#: By a name in a message: the flags for it, and the keys of an experiment file.
_NAMES = {
    "estimate_error_rate": ("--relative-error 0.1", "relative_error = 0.1 under [sampling]"),
    "relative_error": ("--relative-error", "relative_error under [sampling]"),
    "logical_error_rate": ("a run without --time or --relative-error", "a run without times"),
    "logical_lifetimes": ("--lifetimes", "lifetimes = true"),
    "logical_channel": ("--time", "times"),
    "evolve": ("--time", "times"),
    "Use sample": ("--time with --shots", "times, with shots under [sampling]"),
    "target_stderr": ("--target-stderr", "target_stderr under [sampling]"),
    "protocol=None": ("a run without --protocol", "a file without [protocol]"),
    "hz_path": ("the second file, or --hz-file", "hz_file"),
    "first_qubit=": ("--first-qubit", "first_qubit in the table of the code"),
    **{f"{name}=": (f"--{name}", name) for name in ("layout", "order", "entry", "definition")},
    "dt=": ("--dt", "dt"),
    "store=": ("--store", "--store"),
    # Flags are turned into an experiment file, so its keys can turn up in their messages.
    "[protocol]": ("--protocol, with --kappa, --period or --set KEY=VALUE", None),
    "[noise]": ("--noise NAME=RATE or --noise NAME.KEY=VALUE", None),
    "[over]": ("--over", None),
    "times": ("--time, with --points", None),
}


def for_the_shell(message: str, *, is_from_a_file: bool) -> str:
    """Return the message, and after it the terms that stand for its names here."""
    notes = [
        f"For {name.removeprefix('Use ').rstrip('=')}, use {terms[is_from_a_file]}."
        for name, terms in _NAMES.items()
        if name in message and terms[is_from_a_file]
    ]
    return "\n  ".join([message, *notes])
