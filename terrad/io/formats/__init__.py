"""The readers of sky data. Each returns `terrad.sky.records.SkyRecords`, as its file has them."""
