from helpers import ROOT
from restable_forecast.contracts.pages import pages


def test_the_published_contracts_are_current():
    published = {path.name: path.read_text() for path in (ROOT / "data_contracts").iterdir()}
    assert published == pages(), "run `make contracts`"
