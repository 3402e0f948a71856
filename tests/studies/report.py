"""Run a study from the command line, and print its tables with the time they took."""

import argparse
import time

import pandas as pd


def report(study, **options):
    """Run `study`, which yields (name, title, table). Print the tables and return them by name."""
    tables = {}
    start = last = _clocks()
    for name, title, table in study(**options):
        tables[name] = table
        with pd.option_context("display.float_format", _number, "display.multi_sparse", False):
            print(f"\n{title}\n{table.to_string(na_rep='')}\n({_since(last)})", flush=True)
        last = _clocks()
    print(f"\nIn all: {_since(start)}")
    return tables


def main(study, description, **sizes):
    """Run a study, with an option for each of its sizes."""
    parser = argparse.ArgumentParser(description=description)
    for name, default in sizes.items():
        parser.add_argument(f"--{name}", type=int, default=default, help=f"default: {default}")
    report(study, **vars(parser.parse_args()))


def _number(value):
    return f"{round(value, 3) + 0:.3f}".rstrip("0").rstrip(".")


def _clocks():
    return time.perf_counter(), time.process_time()


def _since(start):
    wall, cpu = (now - then for now, then in zip(_clocks(), start, strict=True))
    return f"{wall:.0f} s wall, {cpu:.0f} s CPU"
