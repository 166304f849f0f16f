"""The public data sets: credit, and how each is prepared. Published as `srbayes.datasets`."""

from typing import Any

import pandas as pd

from srbayes._errors import InputError, check_choice, check_integer
from srbayes.data._comparisons import Comparisons
from srbayes.data._sources import fetch
from srbayes.io._read import read

_FACULTY = {"business": "Business", "computer_science": "ComputerScience", "history": "History"}
_ANIMALS = {
    "baboons": "Franz, McLean, Tung, Altmann & Alberts (2015)",
    "dogs": "Silk, Cant, Cafazzo, Natoli & McDonald (2019)",
    "hyenas": "Strauss & Holekamp (2019)",
    "mice": "Williamson, Franks & Curley (2016)",
}
_PREFLIB = {
    "aspen": ("aspen.toc", "Ballots for Aspen City Council, 2009, with the unranked tied last"),
    "cities": ("cities.soi", "Rankings of 36 cities by cost of living"),
    "netflix": ("netflix.soc", "Rankings of four films, from the Netflix Prize"),
    "skaters": ("skaters.toc", "Nine judges' rankings of 30 figure skaters"),
}
_CREDITS = {
    **{
        name: (
            f"Faculty hiring in {name.replace('_', ' ')}: the winner trained the loser's professor",
            "Clauset, Arbesman & Larremore, Science Advances 1, e1400005 (2015)",
            "CC BY-NC",
        )
        for name in _FACULTY
    },
    **{
        f"parakeets_g{group}": (
            f"Aggression in group {group} of captive monk parakeets",
            "Hobson & DeDeo, PLoS Computational Biology 11, e1004411 (2015)",
            "none stated",
        )
        for group in (1, 2)
    },
    **{
        name: (
            f"Dominance among {name}",
            f"{authors}; compiled in DomArchive (Strauss et al. 2022) and by Jerdee & Newman, "
            "arXiv:2312.04711",
            "CC BY 4.0 according to its repository, which is itself CC BY-NC-SA 4.0",
        )
        for name, authors in _ANIMALS.items()
    },
    "ncaa": (
        "Men's NCAA basketball regular seasons, 1985-2016",
        "Kaggle's March Machine Learning Mania, with game data from Kenneth Massey",
        "none stated",
    ),
    "football": ("Men's international football, 1872-2026", "Mart Jürisoo", "CC0"),
    "llmfao": (
        "Crowd judgements of language models' answers",
        "Dmitry Ustalov, LLMFAO (2023), on answers collected by llmonitor.com",
        "CC BY 4.0",
    ),
    "tennis": ("The 2023 ATP season", "Jeff Sackmann, Tennis Abstract", "CC BY-NC-SA 4.0"),
    **{
        name: (
            description,
            "PrefLib (Mattei & Walsh 2013)",
            f"as the R package {'prefio' if name == 'aspen' else 'PlackettLuce'}, which ships it",
        )
        for name, (_, description) in _PREFLIB.items()
    },
    "ucr": (
        "The accuracy of 8 classifiers on 128 time series tasks, in 5 runs each",
        "Ismail Fawaz et al. (2019)",
        "GPL-3",
    ),
}


def info(name: str | None = None) -> Any:
    """The `description`, `citation` and `licence` of one data set, or a DataFrame of them all."""
    frame = pd.DataFrame(_CREDITS, ["description", "citation", "licence"]).T.rename_axis("name")
    if name is None:
        return frame
    check_choice("data set", name, _CREDITS)
    return frame.loc[name]


def load(name: str, *, since: int | None = None, until: int | None = None) -> Comparisons:
    """A public data set; `info()` lists them. The paper's five are prepared as it prepared them.

    For "ncaa" and "football", `since` and `until` keep a range of seasons or years, inclusive.
    """
    frame = table(name, since=since, until=until)
    if name == "ucr":
        return read(frame, contest=["dataset_name", "iteration"])
    return read(frame)


def table(name: str, *, since: int | None = None, until: int | None = None) -> pd.DataFrame:
    """The table behind `load`, with any other columns, such as dates."""
    check_choice("data set", name, _CREDITS)
    frame = _prepare(name)
    if since is None and until is None:
        return frame
    if name not in ("ncaa", "football"):
        raise InputError("since and until apply only to 'ncaa' and 'football'.")
    years = frame["Season"] if name == "ncaa" else frame["date"].dt.year
    low, high = check_integer("since", since or 0, 0), check_integer("until", until or 9999, 0)
    if not years.between(low, high).any():
        raise InputError(
            f"{name!r} runs from {years.min()} to {years.max()}, and has no such years."
        )
    return frame[years.between(low, high)].reset_index(drop=True)


def external_ranks(name: str) -> pd.DataFrame:
    """A faculty network's published minimum violation rank `mvr` and `us_news` rank, by university.

    Lower is better, and an unranked school has NaN.
    """
    check_choice("faculty network", name, _FACULTY)
    return _schools(name).set_index("item")[["mvr", "us_news"]]


def _schools(name: str) -> pd.DataFrame:
    path = fetch(f"faculty/{_FACULTY[name]}_vertexlist.txt")
    columns = ["id", "mvr", "us_news", "nrc", "region", "item"]
    schools = pd.read_csv(path, sep="\t", header=0, names=columns, index_col="id", na_values=".")
    schools["item"] = schools["item"].str.strip()
    return schools[schools["item"] != "All others"]


def _prepare(name: str) -> pd.DataFrame:
    if name in _FACULTY:  # without self-hires, or hires from outside the sample
        hires = pd.read_csv(fetch(f"faculty/{_FACULTY[name]}_edgelist.txt"), sep="\t")
        hires.columns = ["winner", "loser", "rank", "gender"]
        names = _schools(name)["item"]
        hires = hires.assign(winner=hires["winner"].map(names), loser=hires["loser"].map(names))
        hires = hires.dropna(subset=["winner", "loser"])
        return hires[hires["winner"] != hires["loser"]].reset_index(drop=True)
    if name.startswith("parakeets"):  # the paper leaves out the first quarter of the study
        fights = pd.read_csv(fetch("parakeets/aggXquarter.txt"), sep="\t")
        fights.columns = ["group", "quarter", "winner", "loser", "count"]
        return fights[(fights["group"] == name[-2:].upper()) & (fights["quarter"] > 1)].reset_index(
            drop=True
        )
    if name in _PREFLIB:
        return read(fetch(f"preflib/{_PREFLIB[name][0]}")).to_frame()
    if name == "ucr":
        return pd.read_csv(fetch("benchmarks/results-ucr-128.csv"))
    if name in _ANIMALS:
        return pd.read_csv(
            fetch(f"animals/{name}.txt"),
            sep=" ",
            names=["winner", "loser"],
            dtype=str,
            na_filter=False,
        )
    if name == "ncaa":
        games = pd.read_csv(fetch("ncaa/RegularSeasonCompactResults.csv"))
        teams = pd.read_csv(fetch("ncaa/Teams.csv"), index_col="Team_Id")["Team_Name"]
        # Only the number of the day is published. Day 0 is taken as 1 November.
        opening = pd.to_datetime((games["Season"] - 1).astype(str) + "-11-01")
        games["date"] = opening + pd.to_timedelta(games["Daynum"], unit="D")
        return games.assign(Wteam=games["Wteam"].map(teams), Lteam=games["Lteam"].map(teams))
    if name == "football":
        return pd.read_csv(
            fetch("football/results.csv"), parse_dates=["date"], keep_default_na=False
        )
    return pd.read_csv(
        fetch("tennis/atp_matches_2023.csv" if name == "tennis" else "llmfao/crowd-comparisons.csv")
    )
