import highspy
from gridreserve.clearing.solvers.arrays import OPTIMAL, quiet_highs


def test_highs_takes_one_thread_and_leaves_a_callers_own_runs_theirs():
    def solved(highs):
        highs.addConstr(highs.addVariable(0, 1, 1.0) >= 0.5)
        highs.run()
        return highs.getModelStatus() == OPTIMAL

    def callers():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 3)
        return highs

    ours = quiet_highs()
    assert ours.getOptionValue("threads")[1] == 1
    assert solved(quiet_highs()) and solved(callers()) and solved(ours)
