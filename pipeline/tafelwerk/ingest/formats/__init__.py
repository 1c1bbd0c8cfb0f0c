"""From bytes to a grid of cells: text, workbooks, Parquet and XTbML."""
