import numpy as np
import pytest
from random_exports import random_export

from crp_gym.sales.logs.log import Reading, read_log
from crp_gym.sales.logs.request_file import departures_of


@pytest.mark.parametrize("seed", range(100))
def test_a_random_mixture_of_forms_reads_back_without_a_warning(seed):
    export = random_export(seed)
    log = read_log(export.source, Reading(**export.options), export.scenario)
    for r, expected in zip(departures_of([log], export.scenario), export.departures, strict=True):
        found = np.column_stack([r.day, r.origin, r.destination, r.fare_class, r.size, r.price])
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)
    assert log.sheet.report.left_out.total() == export.left_out
