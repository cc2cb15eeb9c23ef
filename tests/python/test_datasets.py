"""Living datasets from Python."""

import pandas as pd
import polars as pl
import pytest
import samecluster
from conftest import PEOPLE, described, groups
from samecluster import InvalidInput, ServerError

IDA = {"given_name": "Idalia", "surname": "Bergqvist", "born": "1981-03-04", "town": None}


@pytest.fixture
def people():
    return pd.read_csv(PEOPLE / "records.csv")


def test_a_dataset_is_filled_matched_asked_watched_and_erased(client, people):
    crm = client.create_dataset("crm", fields=["born"], apart_if_different=["born"])
    customers = people.rename(columns={"id": "customer"})
    placed = crm.put(customers, id_column="customer")
    assert len(customers.merge(placed, on="customer")) == len(people)
    assert client.datasets() == ["crm"]

    assert crm.match(IDA) == []
    entity = crm.put(pd.DataFrame([{"id": 9001, **IDA}]))["cluster_id"][0]
    assert crm.match(IDA)[0].entity_id == entity
    found = crm.match_all(pl.DataFrame([{**IDA, "born": "1950-11-30"}, IDA]))
    assert found.select("row", "cluster_id", "nearest_id").rows() == [(1, entity, "9001")]
    assert crm.entity(entity) == crm.entity(record_id=9001)
    assert crm.entity(entity)["fields"]["surname"] == "Bergqvist"

    assert crm.ask(oracle="main", budget=20).wait().status().questions == 20
    assert crm.describe().answers == 20
    sequence = crm.describe().last_sequence
    assert crm.delete([9001, 9002]) == 1
    assert [each.record_id for each in crm.watch(sequence, until_now=True)] == ["9001", ""]
    assert crm.erase([9001, 9002]).unknown_record_ids == ["9002"]
    crm.refresh()
    assert crm.members().num_rows == len(people)
    crm.drop()
    with pytest.raises(ServerError, match="no dataset"):
        client.dataset("crm").describe()


def test_tables_larger_than_a_message_give_what_a_job_gives(client, people, monkeypatch):
    monkeypatch.setattr("samecluster.upload.PIECE_BYTES", 20_000)
    pairs = pd.read_csv(PEOPLE / "pairs.csv")
    placed = client.create_dataset("crm").put(people, pairs)
    with pytest.warns(samecluster.GuessWarning):
        assert groups(placed) == groups(client.cluster(pairs, people))


def test_ids_have_sources_and_records_need_ids(client):
    crm = client.create_dataset("crm")
    tables = {name: pd.DataFrame({"id": [1], "name": [name]}) for name in ("crm", "shop")}
    pairs = pd.DataFrame({"left": [1], "right": [1], "score": [0.99]})
    assert groups(crm.put(tables)) == described("crm:1 | shop:1")
    linked = crm.put(pairs=pairs, left_source="crm", right_source="shop")
    assert groups(linked) == described("crm:1 shop:1")
    assert crm.delete([("shop", 1)]) == 1
    with pytest.raises(TypeError, match="a list"):
        crm.erase("12")
    with pytest.raises(InvalidInput, match="id_column="):
        crm.put(pd.DataFrame([IDA]))


@pytest.mark.filterwarnings("ignore::samecluster.GuessWarning")
def test_the_call_keeps_its_dataset_in_the_working_directory(people, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = samecluster.cluster(people, dataset="crm").clusters
    second = samecluster.cluster(people[1:], dataset="crm", changes_out="changes.csv").clusters
    changes = pd.read_csv("changes.csv")
    assert changes[["id", "change"]].values.tolist()[0] == [people["id"][0], "deleted"]
    assert len(first.merge(second)) == len(people) - len(changes)
    with pytest.raises(InvalidInput, match="allow_large_change="):
        samecluster.cluster(people[:50], dataset="crm")
