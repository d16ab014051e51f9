"""The manual's table of which call takes which model, made by trying every cell.

To write it again: python tests/test_calls_and_models.py
"""

import itertools
import re

import pytest

import scrcox as sc
from cases import ROOT
from every_call import CALLS, LINKS, NETWORKS, OF_NETWORKS, PLAIN, ROWS, track
from scrcox._radio.link import is_plain

PAGE = ROOT / "docs" / "calls-and-models.md"

# A column's calls all take the same models.
OF_A_NETWORK = {
    "Exact": ["coverage", "spectral_efficiency", "sweep", "required", "plot.coverage"],
    "Trials": [
        "simulate",
        "sample_links",
        "sample_paths",
        "sweep(exact=False)",
        "required(trials=)",
        "plot.coverage(trials=)",
    ],
    "Moments": ["reliability_moment", 'sweep(quantity="reliability")'],
    "Reliability": [
        "sample_reliability",
        'simulate(estimator="conditional")',
        'sweep(quantity="reliability", exact=False)',
    ],
    "Power": ["energy_efficiency", "optimal_radius", "least_power"],
    "Power by trials": ['sweep(quantity="energy_efficiency", exact=False)', "least_power(trials=)"],
    "Laplace": ["interference_laplace"],
    "Handovers": ["handovers"],
    "Service": ["serve"],
}
OF_A_FLEET = {
    "Fleet coverage": ["fleet.coverage", "fleet.survey"],
    "Placing": ["place"],
    "Fleet SINR": ["fleet.interference", "fleet.track"],
    "Fleet service": ["fleet.serve", "provision"],
    "Flux": ["fleet.flux"],
}
COLUMNS = OF_A_NETWORK | OF_A_FLEET


def same(model):
    return model


def untiered(model):
    return model._replace(tiered=False)


def track_a_sample(model):
    return track(model, model.own_network.sample(rng=1))


def ways_out(name):
    """Return the advice that would do a call's job: by its words, a call and a change of model."""
    of_a_fleet = any(name in calls for calls in OF_A_FLEET.values())
    ways = {
        r"\bserve\b": ("fleet.serve" if of_a_fleet else "serve", same),
        "steered=False": (
            name,
            lambda m: m.with_link(antenna=m.own_link.antenna.replace(steered=False)),
        ),
    }
    sinr = {r"\bsample_links": ("sample_links", same)}
    counted = sinr | {r"\bsimulate\b": ("simulate", same)}
    by_trials = {"trials=": (f"{name}(trials=)", same)}
    no_turn = {"use coverage": ("coverage", same)}
    energy = {"'energy_efficiency', exact=False": (COLUMNS["Power by trials"][0], same)}
    mean_alone = {"quantity='coverage' with exact=False": ("sweep(exact=False)", same)}
    slight = {
        r"Nakagami\(m=20\)": (name, lambda m: m.with_link(fading=sc.Nakagami(m=20))),
        r"\btrack": ("fleet.track", same),
    }
    moving = {
        kind: (name, lambda m, k=kind: m._replace(own_network=NETWORKS[f"`{k}`"]))
        for kind in ("BinomialRings", "PoissonRings", "PoissonOrbits")
    }
    complete = {
        "10 is usual": (name, lambda m: m.with_link(min_elevation_deg=10)),
        "LinkBudget": (name, lambda m: m.with_link(budget=PLAIN.budget)),
    }
    own = {
        **dict.fromkeys(["serve", "fleet.serve", "provision", "fleet.flux"], complete),
        "place": complete | slight,
        "coverage": counted,
        "spectral_efficiency": {"simulate a rate.*sample_links": ("sample_links", same)},
        "sweep": {"sweep with exact=False": ("sweep(exact=False)", same)},
        "required": by_trials,
        "plot.coverage": by_trials,
        "reliability_moment": counted | {"sample_reliability": ("sample_reliability", same)},
        'sweep(quantity="reliability")': mean_alone
        | {"sweep with exact=False": (COLUMNS["Reliability"][2], same)},
        "sample_reliability": sinr,
        'simulate(estimator="conditional")': {"estimator='count'": ("simulate", same)},
        'sweep(quantity="reliability", exact=False)': mean_alone,
        "energy_efficiency": no_turn | {"sweep with quantity=" + k: v for k, v in energy.items()},
        "optimal_radius": no_turn | {"sweep with quantity=" + k: v for k, v in energy.items()},
        "least_power": by_trials | {"use required": ("required", same)},
        'sweep(quantity="energy_efficiency", exact=False)': no_turn,
        "least_power(trials=)": {"use required": ("required(trials=)", same)},
        "interference_laplace": sinr,
        "handovers": moving
        | {
            "handovers of one tier's network": (name, untiered),
            "change it": (name, lambda m: m.with_link(association="nearest")),
            r"fleet\.track, on a fleet from network\.sample": (track_a_sample, same),
        },
        **dict.fromkeys(OF_A_FLEET["Fleet coverage"], slight),
    }
    return ways | own.get(name, {})


def refusal(name, model):
    """Return a call's refusal of a model, or None if it gives an answer."""
    try:
        CALLS.get(name, name)(model)
    except ValueError as error:
        return str(error)
    return None


def follow(name, model, message, steps):
    """Do all that a refusal advises. Within some steps, each piece must lead to an answer."""
    assert steps > 0, f"the advice led to {name}, which says: {message}"
    advice = left = message.partition("; ")[2]
    for words, (other, change) in ways_out(name).items():
        if re.search(words, advice):
            left = re.sub(words, "", left)
            if again := refusal(other, change(model)):
                follow(other, change(model), again, steps - 1)
    assert left != advice, f"{name} gives no advice that is known to work: {message}"
    named = {word for word in re.findall(r"\w+", left) if word in sc.__all__} - {"coverage"}
    assert not named, f"{name} names a call that does not do its job: {message}"


def takes(column, model, steps, calls=None):
    """Say whether a column's calls take a model. They must agree, and their advice must work."""
    refusals = {name: refusal(name, model) for name in calls or COLUMNS[column]}
    for name, message in refusals.items():
        if message is not None:
            follow(name, model, message, steps)
    assert len({message is None for message in refusals.values()}) == 1, refusals
    return not any(refusals.values())


def verdicts():
    return {
        (row, column): takes(column, model, steps=1)
        for row, model in ROWS.items()
        for column in (COLUMNS if row in LINKS else OF_A_NETWORK)
    }


def tables(found):
    """Write the table, and the calls of each column."""

    def line(*cells):
        return f"| {' | '.join(cells)} |\n"

    marks = {True: "✓", False: "✗", None: ""}
    text = line("Model", *COLUMNS) + "|---" + "|:-:" * len(COLUMNS) + "|\n"
    for row in ROWS:
        text += line(row, *(marks[found.get((row, column))] for column in COLUMNS))
    text += "\n" + line("Column", "Calls") + "|---|---|\n"
    for column, calls in COLUMNS.items():
        text += line(column, ", ".join(f"`{name}`" for name in calls))
    return text


def with_tables(page, found):
    return re.sub(r"^\| Model.*\|\n", lambda _: tables(found), page, flags=re.M | re.S)


@pytest.fixture(scope="module")
def found():
    return verdicts()


def test_the_manual_has_the_true_table(found):
    page = PAGE.read_text("utf-8")
    assert tables(found) in page, "run python tests/test_calls_and_models.py"
    assert sorted(itertools.chain(*COLUMNS.values())) == sorted(CALLS)


@pytest.mark.parametrize("column", OF_A_NETWORK)
def test_a_call_takes_a_network_and_a_link_if_it_takes_each(column, found):
    """The table's last row is the one exception. A model with two faults may take two steps."""
    *_, even_and_more = ROWS
    pairs = [
        (network, link, ROWS[network]._replace(own_link=LINKS[link]))
        for network in OF_NETWORKS
        for link in LINKS
    ]
    even = '`spacing="even"`'
    pairs.append((even, "`Tiers`", ROWS[even]._replace(tiered=True)))
    for network, link, model in pairs:
        rows = [network, link]
        if network == even and (model.tiered or not is_plain(model.own_link)):
            rows.append(even_and_more)
        expected = all(found[row, column] for row in rows)
        assert takes(column, model, 3, COLUMNS[column][:1]) == expected, rows


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8"), verdicts()), "utf-8")
