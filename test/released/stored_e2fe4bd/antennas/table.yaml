patterns: table.csv
response_error: 0.1
