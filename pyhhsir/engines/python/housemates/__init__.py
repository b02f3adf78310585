"""The methods for housemates, where every person lives in one home and infection there stays in it.

Both read the disease from `course`. "jump" runs `contagion` on the `people` of a `town`. "ode"
follows how many homes are in each of the `states` that their members' `roles` make up.
"""
