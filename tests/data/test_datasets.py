"""Public data sets, from a local folder and from a loopback server."""

import functools
import hashlib
import http.server
import threading

import pandas as pd
import pytest
from helpers import records, refuses

import srbayes as sr
from srbayes.data import _sources


@pytest.mark.parametrize(
    "name", ["parakeets_g1", "parakeets_g2", "business", "computer_science", "history"]
)
def test_the_papers_networks_are_prepared_as_it_did(name, data_folder):
    assert records(sr.datasets.load(name)) == records(
        sr.read(data_folder / "paper" / f"{name}.csv")
    )


def test_every_set_loads_and_is_credited(data_folder):
    sizes = {name: sr.datasets.load(name).n_items for name in sr.datasets.info().index}
    assert (sizes["baboons"], sizes["ncaa"], sizes["football"], sizes["llmfao"]) == (
        53,
        364,
        337,
        59,
    )
    assert (sizes["cities"], sizes["ucr"], sr.datasets.load("netflix").total) == (36, 8, 588)
    assert "Sackmann" in sr.datasets.info("tennis")["citation"] and sr.datasets.info().notna().all(
        axis=None
    )
    assert sr.datasets.external_ranks("business").loc["MIT"].tolist() == [2.28, 3]


def test_games_come_with_their_dates(data_folder):
    for name, first_day in (("ncaa", "1984-11-21"), ("football", "1872-11-30")):
        data = sr.datasets.load(name)
        assert data.clock.to_values(data.events(times=True).times).min() == pd.Timestamp(first_day)


def test_pins_match_the_published_list(data_folder):
    listed = pd.read_csv(data_folder / "sources.tsv", sep="\t", index_col="file")
    for name, (location, checksum) in _sources.FILES.items():
        assert (location, checksum) == (
            "/".join(listed.loc[name].iloc[:3]),
            listed.loc[name, "sha256"],
        )


def test_download_checksum_and_cache(tmp_path, monkeypatch):
    served = tmp_path / "served" / _sources.FILES["animals/dogs.txt"][0]
    served.parent.mkdir(parents=True)
    pin = (_sources.FILES["animals/dogs.txt"][0], hashlib.sha256(b"A B\n").hexdigest())
    monkeypatch.setitem(_sources.FILES, "animals/dogs.txt", pin)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("SRBAYES_DATA_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("SRBAYES_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("SRBAYES_DATA")
        for name in ("dogs", "tennis"):
            with refuses("Could not download.*SRBAYES_DATA"):
                sr.datasets.load(name)
        served.write_bytes(b"B A\n")
        with refuses("checksum differs"):
            sr.datasets.load("dogs")
        served.write_bytes(b"A B\n")
        assert records(sr.datasets.load("dogs")) == [("A", "B", 1)]
        served.unlink()
        assert records(sr.datasets.load("dogs")) == [("A", "B", 1)]
        server.shutdown()


def test_bad_requests(tmp_path, monkeypatch):
    monkeypatch.setenv("SRBAYES_DATA", str(tmp_path))
    with refuses("Did you mean 'history'"):
        sr.datasets.load("histroy")
    with refuses("no file.*dogs.txt"):
        sr.datasets.load("dogs")
