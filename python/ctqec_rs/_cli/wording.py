"""The library's messages, in the command line's own terms."""

import re

#: Advice that names a call or an argument, and what to type instead.
_ADVICE = (
    (r"Use estimate_error_rate\.", "Give --relative-error 0.1, to estimate the rate."),
    (r"Use logical_error_rate, or sample and fit_decay\.", "Leave out --relative-error."),
    (r"\brelative_error\b", "--relative-error"),
    (r"Use sample and fit_decay\.", "Give --time and --shots, for curves."),
    (r"Use logical_channel(, or evolve and fit_decay)?\.", "Give --time, for curves."),
    (r"Use evolve and fit_decay\.", "Give --time, for curves."),
    (r"Give a dt to logical_channel.*", "Give --time and --dt, for curves."),
    (r"Use logical_channel at the times that you care about", "Give --time, for curves"),
    (
        r"Use logical_lifetimes, or logical_channel at the times that you care about",
        "Give --lifetimes, or --time for curves",
    ),
    (r"Use sample at the times that you care about", "Give --time and --shots, for curves"),
    (r"Use logical_generator to see both", "Give --time to see both"),
    (r"Leave out times\.", "Leave out --time."),
    (r"For slow decay use logical_error_rate", "For slow decay, leave out --time"),
    (r"Use sample\b", "Give --shots"),
    (r"\bUse protocol=None", "Leave out --protocol"),
    (r"read them with read_code\(\.\.\., first_qubit=1\)", "give --first-qubit 1"),
    (r", in sweep\[i\]\.warnings", ""),
    (r"\bhz_path\b", "the second file (--hz-file in ctqec run)"),
    (r"\b(dt|store)=\.", r"--\1."),
    (r"\bTry dt=", "Try --dt "),
    (r"\b(layout|order|entry|definition)='([^']*)'", r"--\1 \2"),
    (r"\bfirst_qubit=(\d)", r"--first-qubit \1"),
    (r"\btarget_stderr\b", "--target-stderr"),
)
#: The keys of an experiment file, for a model that was given by flags.
_KEYS = (
    (r"\[protocol\] (\w+) needs the key '(kappa|period)'", r"--protocol \1 needs --\2"),
    (r"\[protocol\] (\w+) needs the key '(\w+)'", r"--protocol \1 needs --set \2=VALUE"),
    (r"\[protocol\] filter (\w+) needs the key '(\w+)'", r"\1 needs --set filter.\2=VALUE"),
    (r"\[noise\] (\w+) needs the key '(\w+)'", r"--noise \1 needs --noise \1.\2=VALUE"),
    (r"Unknown key in \[protocol\] none:", "Without --protocol, there is no parameter"),
    (r"Unknown key in \[protocol\]( \w+)*:", r"Unknown parameter of --protocol\1:"),
    (r"Unknown name in \[protocol\]:", "Unknown --protocol"),
    (r"Unknown key in \[noise\]", "Unknown --noise"),
    (r"\[(noise|protocol|over)\]", r"--\1"),
    (r"\btimes\.stop\b", "--time"),
    (r"\btimes\.points\b", "--points"),
    (r"^observables has", "--observable has"),
    (r"^(state|dt|shots|seed) has no meaning", r"--\1 has no meaning"),
    (r"without times\. Give times", "without --time. Give --time"),
    (r"without shots\. Give shots", "without --shots. Give --shots"),
)
#: An experiment file takes the place of these flags, so advice names its keys instead.
_FOR_A_FILE = (
    (r"--lifetimes\b", "lifetimes = true in the file"),
    (r"Leave out --relative-error", "Leave out relative_error"),
    (r"--time and --dt\b", "times and dt in the file"),
    (r"--time and --shots\b", "times and shots in the file"),
    (r"--time\b", "times in the file"),
    (r"--dt ([0-9][0-9.e+-]*[0-9])", r"dt = \1 in the file"),
    (r"--dt\b", "dt in the file"),
    (r"Leave out --protocol", "Leave out [protocol]"),
    (r"--(layout|order|entry|definition) (\w+)", r'\1 = "\2"'),
    (r"--first-qubit (\d)", r"first_qubit = \1"),
    (r"the second file \(--hz-file in ctqec run\)", "hz_file"),
)


def for_the_shell(message: str, source: str | None) -> str:
    """`source` says whether a run's model came from "flags" or from a "file"."""
    by_source = {"flags": _KEYS, "file": _FOR_A_FILE, None: ()}
    for pattern, replacement in _ADVICE + by_source[source]:
        message = re.sub(pattern, replacement, message)
    return message
