"""Reports as Markdown and LaTeX, and the counts and errors that a paper needs."""

import html
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from markdown_it import MarkdownIt

from pairswap_sklearn import analyze

from ..references import quiet

HOSTILE = [
    r"\input{/etc/x} & 50% of $y_1^2$ #~",
    "a|b <script>x</script> &amp; [link](http://x.y) `c`",
    "*bold* _it_ **x** ~~gone~~ ![i](j)",
    '[first] two\nlines -- "q" \u03b2 \u2265 1 caf\u00e9',
    "# 1. heading\\",
]

SIGNS = "\u03c6\u03cd\u03bb\u03bf \u0394\u0391\u03c2 CO\u2082 m\u207b\xb9\xb2 "
SIGNS += "\xb5g \xb1 \xb0 \u2248 \u2260 \u221e \u2032 \u2126 \u20ac \u2030 \u2192"


def table(n=200):
    rng = np.random.default_rng(0)
    y, w = rng.integers(2, size=n), rng.normal(size=n)
    columns = {"y": y, "w": w, "x": y / 2 + w + rng.normal(size=n)}
    columns |= {"ill": rng.random(n) < 0.3 + y / 5, "days": rng.exponential(size=n)}
    return pd.DataFrame(columns).assign(n=rng.integers(3, size=n))


def hostile_report():
    data = table().assign(
        y=np.array(HOSTILE)[np.arange(200) % 5], g=np.array(HOSTILE[:2]).repeat(100)
    )
    names = dict(zip(["x", "y", "w", "g"], HOSTILE[1:], strict=True))
    return analyze(
        data.rename(columns=names),
        names["x"],
        names["y"],
        covariates=names["w"],
        by=names["g"],
        method="pooled",
    )


@quiet
def test_markdown_renders_to_just_the_text_of_the_html_report():
    report = hostile_report()
    rendered = (
        MarkdownIt("commonmark")
        .enable(["table", "strikethrough"])
        .render(report.to_markdown())
    )

    def texts(page):
        parts = re.findall(r"<(t[dh]|p)\b[^>]*>(.*?)</\1>", page, re.DOTALL)
        plain = (re.sub("</?strong>", "", text) for _, text in parts)
        return [" ".join(html.unescape(text).split()) for text in plain]

    # The paper's table sets its numbers otherwise, and its notes give no advice.
    found, expected = texts(rendered), texts(report._repr_html_())
    assert len(found) == len(expected)
    assert all(
        a in b or re.match(r"[-\d]", b) for a, b in zip(found, expected, strict=True)
    )
    assert set(re.findall(r"<(\w+)", rendered)) == {
        "p",
        "strong",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
    }


@quiet
def test_latex_has_no_command_or_cell_of_the_callers():
    text = hostile_report().to_latex()
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert len({len(re.findall(r"(?<!\\)&", row)) for row in rows}) == 1
    assert not any(row.startswith(("[", "*")) for row in rows)
    assert r"\input" not in text and not re.search(r"(?<!\\)[#_^~]|.(?<!\\)%.", text)
    bare = re.sub(r"\\[{}]", "", text)
    assert bare.count("{") == bare.count("}")


@quiet
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(tmp_path):
    many = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 41))).add_prefix("x_")
    signs = table().rename(columns={"y": SIGNS})
    tables = (
        hostile_report(),
        analyze(signs, "x", SIGNS),
        analyze(many, list(many)[1:], "x_0", method="pooled"),
    )
    source = r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}"
    source += r"\begin{document}"
    source += "\n".join(["", *(one.to_latex() for one in tables), r"\end{document}"])
    (tmp_path / "report.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "report.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
    assert "Overfull" not in (tmp_path / "report.log").read_text("latin-1")


def test_latex_is_ascii_for_greek_scripts_and_signs():
    text = analyze(table().rename(columns={"y": SIGNS}), "x", SIGNS).to_latex()
    assert r"$\phi$$\acute{\upsilon}$$\lambda$$o$" in text
    assert r"CO\textsubscript{2}" in text and r"m\textsuperscript{$-$12}" in text
    assert set(text) - set(map(chr, range(128))) <= set("\xb1\xb0\u20ac\u2030\u2192")


def test_a_table_for_a_paper_has_a_caption_powers_of_ten_and_no_advice():
    data = table().assign(w=lambda d: -d.w, x=lambda d: d.x + 3 * d.y)
    with pytest.warns(UserWarning, match="check_monotonicity"):
        report = analyze(data, "x", "y", rises_with="w")
    text = report.to_latex(caption="Gain & loss", label="tab:gain_1")
    assert r"\caption{Gain \& loss}\label{tab:gain_1}" in text
    assert re.search(r"\d \$\\times\$ 10\\textsuperscript\{\$-\$\d+\}", text)
    assert "Warning: x significantly breaks" in text and "monotonicity" not in text
    bare = report.to_markdown(caption="Gain", notes=False).splitlines()
    assert (
        bare[0] == "**Gain**" and bare[-1].startswith("|") and "× 10\u207b" in bare[-1]
    )
    with pytest.raises(ValueError, match="label must be a plain key"):
        report.to_latex(label=r"}\input{x")


@pytest.mark.parametrize("outcome", ["ill", "days"])
def test_each_arm_has_its_events_and_its_rows(outcome):
    data = table().assign(w=lambda d: d.w.mask(d.index < 9))
    roles = {"covariates": "w", "counts": "n", "nan_policy": "omit"}
    report = analyze(
        data, outcome, "y", event="ill" if outcome == "days" else None, **roles
    )
    used = (
        data[9:].assign(cases=lambda d: d.n * d.ill).groupby("y")[["cases", "n"]].sum()
    )
    row = report.to_frame().iloc[0]
    found = [row.events_reference, row.n_reference, row.events_exposed, row.n_exposed]
    assert found == used.to_numpy().ravel().tolist()
    assert "{2:.0f}/{3:.0f} vs {0:.0f}/{1:.0f}".format(*found) in str(report)


def test_the_arms_of_a_label_leave_out_the_other_labels():
    data = table().assign(y=lambda d: np.array(list("abc"))[d.n])
    frame, sizes = analyze(data, "ill", "y").to_frame(), data.y.value_counts()
    assert frame.n_exposed.tolist() == [sizes.b, sizes.c] and set(
        frame.n_reference
    ) == {sizes.a}


def test_the_standard_error_is_that_of_a_regression():
    data, roles = table(), {"covariates": "w", "adjust": "linear", "method": "pooled"}
    found = [
        analyze(data, x, "y", **roles).to_frame().standard_error[0]
        for x in ("x", "ill")
    ]
    assert found[0] == pytest.approx(
        smf.ols("x ~ y + w", data).fit(cov_type="HC2").bse.y
    )
    logistic = smf.logit("I(1 * ill) ~ y + w", data).fit(disp=False)
    assert found[1] == pytest.approx(logistic.bse.y, rel=0.01)
    assert np.isnan(analyze(data, "x", "y").to_frame().standard_error[0])


def test_a_long_list_of_covariates_is_shortened(rng):
    data = pd.DataFrame(rng.normal(size=(300, 22))).add_prefix("v")
    text = str(analyze(data, "v0", "v1", covariates=list(data)[2:], method="pooled"))
    assert "v7 and 14 others" in " ".join(text.split()) and "v21" not in text
