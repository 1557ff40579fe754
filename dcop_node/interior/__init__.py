"""A primal-dual interior-point method, in which each Newton step is one pass of DPOP.

party       a party's run, and its plan
method      the iterations: predictor, corrector and step, as every party takes them
form        a party's part of the problem in standard form, and `scaling` its units
iterate     the variables, and directions and steps for them
newton      the Newton system, with a Schur complement as UTIL and a step as VALUE
    reach       a short way to that complement, where a party shares little
evidence    the sums that prove a point optimal, or the problem infeasible or unbounded
passes      up the tree and down again, and `sizes` what their matrices come to
    masking     their `sums` under masks
"""
