"""`bench traffic`: each module measures one part, and gives its rows, its failures and whether it met its aim."""
