"""Draw the manual's pictures from the simulated example: ``python docs/images/make.py``."""

import tempfile
from pathlib import Path

from PIL import Image

import sefra_geo as sg


def main() -> None:
    with tempfile.TemporaryDirectory() as workspace:
        folder = sg.copy_example(workspace)
        density = sg.read_density(folder / "density/{species}.tif")
        observed = sg.read_observer(
            folder / "observed_effort.csv",
            captures=folder / "captures.csv",
            within=sg.regions.eez()["New Zealand"],
        )
        fit = sg.fit(density, observed, biology=sg.Biology.preset("edwards2023"), seed=1)
        effort = sg.read_records(folder / "total_effort.csv")
        results = fit.predict(density, effort, years=(2017, 2019))
        pictures = {
            "deaths": sg.plot.map(
                results.deaths_map(1, by=[]),
                regions=sg.regions.rfmo()[["IATTC", "ICCAT", "IOTC", "WCPFC"]],
                projection="south_polar",
                bounds=(-180, -90, 180, -12),
                title="Where albatrosses and petrels are killed",
            ),
            "risk": sg.plot.risk(results),
        }
        for name, ax in pictures.items():
            path = Path(__file__).with_name(f"{name}.png")
            ax.figure.savefig(path, dpi=130)
            Image.open(path).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(
                path, optimize=True
            )


if __name__ == "__main__":
    main()
