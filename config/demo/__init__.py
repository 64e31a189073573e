"""The files of `kgram demo`, installed as `broker.demo_data`."""
