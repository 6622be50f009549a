"""Has Coq prove that every schedule passes every conformance case in the language.

Usage: cases.py <folder of .jsonl files> <build folder, with the theories compiled>

This script only translates. The verdict is the theorem `every_case_conforms`.
"""

import ast
import json
import re
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

SECONDS = 600

KINDS = {"e": "event", "i": "event", "a": "sum", "o": "ordered"}
ENDS = ("finished", "duplicate", "alive")

# The arguments of each operator; `...` is any number of statements.
OPERATORS = {
    "log": ("number",),
    "emit": ("signal", "number"),
    "await": ("signal",),
    "immediate": ("event",),
    "last": ("signal",),
    "pause": (),
    "seq": ...,
    "repeat": ("count", "statement"),
    "par": ...,
    "each": ("count", "statement"),
    "when": ("signal", "statement"),
    "watch": ("signal", "statement"),
    "present": ("signal", "statement", "statement"),
    "local": ("binder", "statement"),
    "spin": ("ignored",),
}


class Malformed(Exception):
    """A line that is not a case."""


@dataclass
class Case:
    where: str
    term: str
    trace: list
    end: str


def fail(message):
    sys.exit(f"error: {message}")


def brief(value):
    text = json.dumps(value)
    return text if len(text) <= 60 else text[:57] + "..."


def expect(value, kind, what):
    # Not `isinstance`, for which a boolean is an integer.
    if type(value) is not kind:
        raise Malformed(f"expected {what}, found {brief(value)}")
    return value


def field(parent, key, kind, what):
    if key not in parent:
        raise Malformed(f'"{key}" is missing')
    return expect(parent[key], kind, f'{what} as "{key}"')


def natural(value):
    if expect(value, int, "a number") < 0:
        raise Malformed(f"{value} is negative")
    return value


def listed(terms):
    return "[" + "; ".join(terms) + "]"


def unknown_operators(statement):
    """The operators outside the language. What they contain has no known shape."""
    if type(statement) is not list or not statement or type(statement[0]) is not str:
        return set()
    operator, *parts = statement
    if operator not in OPERATORS:
        return {operator}
    if OPERATORS[operator] is not ...:
        parts = [part for role, part in zip(OPERATORS[operator], parts) if role == "statement"]
    return set().union(*map(unknown_operators, parts))


class Translator:
    """Writes one case in the terms of theories/Conformance.v."""

    def __init__(self):
        self.indices = {}

    def declare(self, name):
        if expect(name, str, "a signal")[:1] not in KINDS:
            raise Malformed(f"the signal {brief(name)} is of no known kind")
        self.indices.setdefault(name, len(self.indices))
        return name

    def signal(self, name, scope):
        if expect(name, str, "a signal") not in scope:
            raise Malformed(f"the signal {brief(name)} is not declared")
        return f"({KINDS[name[0]]} {self.indices[name]})"

    def statement(self, statement, scope):
        if not expect(statement, list, "a statement"):
            raise Malformed("a statement is empty")
        operator, *arguments = statement
        shape = OPERATORS[expect(operator, str, "an operator")]
        if shape is ...:
            return f"({operator} {listed(self.statement(part, scope) for part in arguments)})"
        if len(arguments) != len(shape):
            raise Malformed(f"{operator} takes {len(shape)} arguments in {brief(statement)}")
        terms = [operator]
        for role, argument in zip(shape, arguments):
            if role == "statement":
                terms.append(self.statement(argument, scope))
            elif role == "number":
                terms.append(str(natural(argument)))
            elif role == "count":
                # A literal of type `nat` would be spelt out in unary.
                terms.append(f"(N.to_nat {natural(argument)})")
            elif role == "ignored":
                natural(argument)
            else:
                if role == "binder":
                    scope = scope | {self.declare(argument)}
                terms.append(self.signal(argument, scope))
                if role == "event" and KINDS[argument[0]] != "event":
                    raise Malformed(f"{operator} needs an event in {brief(statement)}")
        return "(" + " ".join(terms) + ")"

    def inputs(self, instant, scope):
        pairs = expect(instant, dict, "an instant's inputs").items()
        return listed(f"({self.signal(name, scope)}, {natural(v)}%N)" for name, v in pairs)

    def case(self, where, case):
        scope = {self.declare(name) for name in field(case, "signals", list, "a list")}
        program = self.statement(field(case, "program", list, "a statement"), scope)
        script = listed(self.inputs(i, scope) for i in field(case, "inputs", list, "a list"))
        expected = field(case, "expect", dict, "an object")
        trace = [records(instant) for instant in field(expected, "trace", list, "a list")]
        end = field(expected, "end", str, "a string")
        if end not in ENDS:
            raise Malformed(f"{brief(end)} is not one of the ends {', '.join(ENDS)}")
        observation = listed(listed(map(str, instant)) for instant in trace)
        return Case(where, f"Build_case {program} {script} ({observation}%N, {end})", trace, end)


def records(instant):
    for record in expect(instant, list, "an instant's records"):
        if len(expect(record, list, "a record")) != 2:
            raise Malformed(f"expected a label and a value, found {brief(record)}")
    return [(natural(label), natural(value)) for label, value in instant]


def load(folder):
    """The cases in the language, and the unknown operators of each of the others."""
    cases, skipped = [], []
    for file in sorted(path for path in folder.iterdir() if path.suffix == ".jsonl"):
        for number, line in enumerate(file.read_bytes().split(b"\n"), 1):
            where = f"{file}:{number}"
            try:
                text = line.decode("utf-8-sig")
                if not text.strip():
                    continue
                case = expect(json.loads(text), dict, "an object")
                name = field(case, "name", str, "a string")
                if unknown := unknown_operators(case.get("program")):
                    skipped.append(unknown)
                else:
                    cases.append(Translator().case(f"{where}: case {name}", case))
            except (Malformed, ValueError, RecursionError) as error:
                fail(f"{where} is not a case: {error}")
    return cases, skipped


def coqc(build, module, lines):
    (build / f"{module}.v").write_text("\n".join(lines) + "\n")
    command = ["coqc", "-q", "-noglob", "-Q", ".", "Downbeat", f"{module}.v"]
    try:
        return subprocess.run(command, cwd=build, capture_output=True, text=True, timeout=SECONDS)
    except subprocess.TimeoutExpired:
        fail(f"coqc took more than {SECONDS} s on the cases")


def difference(case, found):
    """Where `found`, which is Coq's print of `play`, departs from what `case` expects."""
    if found.strip() == "None":
        return "the interpreter ran out of fuel"
    term = re.sub(r"Some|%N", "", found).replace(";", ",")
    trace, end = ast.literal_eval(re.sub(r"[a-z]+", r"'\g<0>'", term).strip())
    for instant, (wanted, got) in enumerate(zip_longest(case.trace, trace)):
        if wanted != got:
            wanted, got = ("no such instant" if side is None else side for side in (wanted, got))
            return f"instant {instant} differs: expected {wanted}, found {got}"
    return f"expected the end {case.end}, found {end}" if end != case.end else None


def explain(build, cases):
    """Says which cases made the theorem fail."""
    lines = ["From Downbeat Require Import Conformance Cases.", "Set Printing Depth 1000000."]
    lines += [f"Compute play case_{index}." for index in range(len(cases))]
    answers = re.findall(r"= (.*?): option", coqc(build, "Differences", lines).stdout, re.S)
    differences = ((case, difference(case, found)) for case, found in zip(cases, answers))
    return [f"{case.where}: {text}" for case, text in differences if text]


def prove(build, cases):
    lines = ["From Downbeat Require Import Conformance."]
    lines += [f"Definition case_{index} := {case.term}." for index, case in enumerate(cases)]
    lines.append(f"Definition cases := {listed(f'case_{i}' for i in range(len(cases)))}.")
    if (defined := coqc(build, "Cases", lines)).returncode:
        fail(f"Coq did not accept the translated cases:\n{defined.stderr}")
    proved = coqc(build, "CasesConform", [
        "From Downbeat Require Import Conformance Cases.",
        "Theorem every_case_conforms : Forall conforms cases.",
        # The kernel runs the interpreter at `Qed`. A checking tactic would run it twice.
        "Proof. apply all_conform.",
        "vm_cast_no_check (eq_refl (map (fun c => Some (expected c)) cases)). Qed.",
        "Print Assumptions every_case_conforms.",
    ])
    if proved.returncode:
        wrong = explain(build, cases)
        if not wrong:
            fail(f"Coq could not run the cases:\n{proved.stderr[:2000]}")
        print(*wrong, sep="\n", file=sys.stderr)
        fail(f"{len(wrong)} of {len(cases)} cases differ from the semantics")
    print(f"every_case_conforms: {proved.stdout.strip()}")
    if proved.stdout.strip() != "Closed under the global context":
        fail("the cases rest on an assumption")


def main():
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    folder, build = map(Path, sys.argv[1:])
    try:
        cases, skipped = load(folder)
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}")
    for operator, count in sorted(Counter(name for names in skipped for name in names).items()):
        print(f"skipped for the operator {operator}: {count}")
    if not cases:
        what = "no case in the proved language" if skipped else "no cases in .jsonl files"
        fail(f"{folder} has {what}")
    prove(build, cases)
    total = len(cases) + len(skipped)
    print(f"{len(cases)} of {total} cases pass on every schedule; {len(skipped)} skipped")


if __name__ == "__main__":
    main()
