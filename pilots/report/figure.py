"""What the report's figures have in common. A figure is Plotly's JSON: `data` and `layout`."""

from typing import Any

Figure = dict[str, Any]
Series = dict[str, Any]

INK, GRID_LINE, LIMIT = "#1f2933", "#e4e7eb", "#b3261e"
RUN_NAMES = {"no_market": "No market", "market": "Local market", "planner": "Central planner"}
RUN_COLOURS = {"no_market": "#d9822b", "market": "#0b6e6e", "planner": "#7b8794"}


def figure(data: list[Series], height: int, x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    axis = {"gridcolor": GRID_LINE, "zerolinecolor": "#9aa5b1", "automargin": True}
    return {
        "data": data,
        "layout": {
            "height": height,
            "margin": {"l": 64, "r": 12, "t": 8, "b": 36},
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
            "xaxis": axis | x,
            "yaxis": axis | y,
            **layout,
        },
    }
