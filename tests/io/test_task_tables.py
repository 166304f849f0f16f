"""Tables of tasks as people and harnesses write them."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from helpers import refuses, says

import srbayes as sr

PASSED = np.random.default_rng(0).integers(2, size=(6, 12))
GRID = pd.DataFrame(PASSED, pd.Index([f"m{n}" for n in range(6)], name="model")).add_prefix("t")


def read(text, **options):
    return sr.read(io.StringIO(text.replace(" / ", "\n")), **options)


def passes(data):
    """The passes of each item, by task."""
    n_items = len(data.labels_by_role[0])
    return data.adjacency().toarray()[:n_items, n_items:].tolist()


def with_averages(grid):
    grid = grid.assign(Average=grid.mean(axis=1))
    return pd.concat([grid, grid.mean().to_frame("Average").T]).rename_axis("model").round(2)


FORMS = {
    "spaces after commas": GRID.to_csv().replace(",", ", "),
    "remarks": GRID.assign(Remarks="ran twice").to_csv(),
    "totals": GRID.assign(total=GRID.sum(axis=1)).to_csv(),
    "averages": with_averages(GRID).to_csv(),
    "a source": GRID.to_csv() + "\nSource: our own runs\n",
    "a fence": f"```csv\n{GRID.to_csv()}```\n",
    "names last": GRID.assign(model=GRID.index).to_csv(index=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_grid_is_found_among_its_names_totals_and_remarks(form):
    data = read(FORMS[form])
    assert data.labels.equals(sr.read(GRID).labels)
    assert passes(data) == passes(sr.read(GRID))
    assert ("left out" in repr(data)) == (form not in ("spaces after commas", "names last"))


def test_an_item_with_no_marks_stays_if_it_is_within_the_grid():
    data = read(GRID.to_csv().replace("m3,", "untried" + "," * 12 + "\nm3,"))
    assert "untried" in data.labels and data.total == GRID.size


def test_an_array_has_a_row_for_each_item(tmp_path):
    np.savetxt(tmp_path / "marks.txt", PASSED, "%d")
    for source in (PASSED, tmp_path / "marks.txt"):
        assert passes(sr.read(source, layout="tasks")) == PASSED.tolist()


def test_ids_that_start_again_in_each_benchmark_are_different_tasks():
    rows = [(m, part, n, (n + len(m)) % 2) for m in ("a", "bb") for part in "xyz" for n in range(4)]
    table = pd.DataFrame(rows, columns=["model", "benchmark", "task", "passed"])
    assert "12 tasks" in repr(sr.read(table))
    table = table.rename(columns={"benchmark": "batch_name"})
    assert "12 tasks" in repr(sr.read(table, task=["batch_name", "task"]))
    with says(r"pass task=\['batch_name', 'task'\]"):
        assert "4 tasks" in repr(sr.read(table))


def test_letters_are_marks_or_take_codes():
    text = "model,id,mark / a,1,C / a,2,P / b,1,C / b,2,I"
    assert passes(read(text, layout="tasks")) == [[1, 0.5], [1, 0]]
    assert passes(read(text, layout="tasks", codes={"P": "pass"})) == [[1, 1], [1, 0]]
    with refuses("'P' could mean a pass or partial credit"):
        read("model,id,mark / a,1,P / b,1,0", layout="tasks")


@pytest.mark.parametrize("names", ["pq", "ci", "xy"])
def test_nested_marks_are_columns_and_a_name_is_no_mark(names):
    marks = [{"q1": 1, "q2": 0}, {"q1": 1, "q2": 1}]
    lines = [json.dumps({"name": x, "marks": own}) for x, own in zip(names, marks, strict=True)]
    data = read("\n".join(lines), layout="tasks")
    assert list(data.labels[:2]) == list(names)
    assert passes(data) == [[1, 0], [1, 1]]


def test_a_file_for_each_item_is_named_by_its_path(tmp_path):
    paths = [tmp_path / name / "samples.jsonl" for name in ("good", "poor")]
    for path, marks in zip(paths, ([1, 1, 1], [0, 1, 0]), strict=True):
        path.parent.mkdir()
        rows = ({"doc_id": n, "resps": [["x"]], "exact_match": x} for n, x in enumerate(marks))
        path.write_text("\n".join(map(json.dumps, rows)), "utf-8")
    data = sr.read(paths, task="doc_id", passed="exact_match")
    assert list(data.labels[:2]) == ["good", "poor"]
    assert passes(data) == [[1, 1, 1], [0, 1, 0]]


def test_a_grid_takes_its_own_formula_and_may_have_one_item():
    fit = sr.fit(io.StringIO(GRID.to_csv()))
    again = sr.fit(io.StringIO(GRID.to_csv()), formula=fit.formula)
    pd.testing.assert_series_equal(again.scores, fit.scores)
    assert list(sr.fit(GRID[:1]).scores.index) == ["m0"]  # a warning would be an error


@pytest.mark.parametrize("shape", [(6, 400), (200, 400), (400, 6)])
def test_a_grid_of_any_shape_reads_numbers_words_and_blanks_alike(shape):
    passed = np.random.default_rng(1).integers(2, size=shape)
    grid = pd.DataFrame(passed).add_prefix("m", axis=0).add_prefix("t").rename_axis("model")
    grid = grid.assign(t1=np.where(grid.t1, "P", "F"), t2=np.where(grid.t2, "pass", ""))
    for source in (grid, io.StringIO(grid.to_csv())):
        data = sr.read(source)
        found = pd.DataFrame(data.adjacency().toarray(), data.labels, data.labels)
        tasks = [("task", name) for name in grid.columns]
        np.testing.assert_array_equal(found.loc[grid.index, tasks], passed)
        assert data.total == passed.size - np.sum(passed[:, 2] == 0)


@pytest.mark.parametrize("cell", [2, "soon"])
def test_a_wrong_mark_in_a_wide_grid_is_named(cell):
    grid = GRID.assign(t7=[1, 0, 1, cell, 0, 1])
    for source in (grid, io.StringIO(grid.to_csv())):
        with pytest.raises(sr.InputError, match=f"column 't7': the result '?{cell}'? is not 1"):
            sr.read(source)


def test_a_column_of_lists_in_a_grid_is_named():
    with pytest.raises(sr.InputError, match="Column 't7' holds lists"):
        sr.read(GRID.assign(t7=[[1, 0]] * 6), layout="tasks")
