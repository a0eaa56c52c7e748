"""Tables from text, workbooks and DataFrames."""
