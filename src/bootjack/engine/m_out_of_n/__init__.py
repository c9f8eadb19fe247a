"""The m-out-of-n bootstrap: its size, its rate, and its correction to size n."""
