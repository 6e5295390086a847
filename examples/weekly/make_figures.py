"""Runs plan.yaml, and writes the figures of docs/weekly-plan.md."""

from pathlib import Path

import fraccore
from fraccore.report.drawing import render
from fraccore.scenario.files import ScenarioFile

HERE = Path(__file__).parent
FIGURES = HERE.parents[1] / "docs" / "figures"


def main() -> None:
    fit = fraccore.run(ScenarioFile(HERE / "plan.yaml").read(), folder=HERE)
    for stage, names in ((fit, ("forecast", "backtest", "scores")), (fit.then, ("controls", "constraints"))):
        for name in names:
            (FIGURES / f"weekly-{name}.svg").write_bytes(render(stage.plot(name), "svg"))


if __name__ == "__main__":
    main()
