"""The algorithm of Jia and Liang, as published."""
