"""The statistical model. It sees labelled arrays only: never a file or a polygon."""
