"""Tables, whatever holds them.

A *source* (delimited text, a workbook, JSON, a kit's lines, a bag) yields rows of text. `header`
finds which column plays which role, `cells` turns text into numbers and times, and `table.Table`
joins the three. Rows flow in blocks: thousands from a file, or the few in one live message.
"""
