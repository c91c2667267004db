import pytest

from ied.plots import figure, label


def test_a_logarithmic_axis_has_plain_numbers(tmp_path):
    with figure(tmp_path / "a.png") as page:
        (panel := page.subplots()).loglog([2, 7], [0.01, 100])
    labels = panel.get_xticklabels(which="both") + panel.get_yticklabels(which="both")
    texts = {label.get_text() for label in labels}
    assert {"0.01", "100"} <= texts and not any("$" in text for text in texts)


@pytest.mark.filterwarnings("error")
def test_any_name_is_in_the_legend_with_no_warning(tmp_path):
    with figure(tmp_path / "a.png") as page:
        panel = page.subplots()
        for name in (names := ["_mine", "差动保护"]):
            panel.plot([0, 1], label=label(name))
        assert [text.get_text().strip() for text in panel.legend().texts] == names
