import pytest

from tests.studies import inflation
from tests.studies.report import report

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tables(data_dir):
    return report(inflation.study)


@pytest.mark.parametrize("model", inflation.MODELS)
def test_every_error_is_within_five_hundredths_of_the_papers_or_better(tables, model):
    assert (tables["excess"].loc[model] <= 0.05).all()


@pytest.mark.parametrize("loss", inflation.LOSSES)
@pytest.mark.parametrize("horizon", inflation.HORIZONS)
def test_the_confidence_set_holds_the_best_model(tables, loss, horizon):
    best = tables["errors"][loss, horizon].idxmin()
    assert tables["included"].loc[best, (loss, horizon)]


def test_a_bootstrap_without_blocks_rejects_plain_autoregressions_as_the_paper_does(tables):
    included = tables["independent"].loc[["AR(1)", "AR(2)"]].drop(columns=1, level=1)
    assert not included.any(axis=None)
