"""A primal-dual interior-point method made for this problem. Start reading at `method.py`."""
