"""Tables, whatever holds them.

A *source* (delimited text, a workbook, JSON Lines, a DWM1001 capture, a bag) yields rows of text.
`header` finds which column plays which role, `cells` turns text into numbers and times, and
`table.Table` joins the three. Rows flow in blocks, so a long log is never held as text.
"""
