#include "cli/commands/commands.h"

int main(int argc, char** argv) {
  using namespace esdacd;
  const auto define = [](Command program) {
    for (const auto add : {AddRunCommand, AddDescribeCommand, AddRemoteCommands, AddLiveCommands,
                           AddPredictCommand, AddTestCommand, AddPlanCommand, AddSimulateCommand,
                           AddFiguresCommand, AddOversightCommands, AddCertsCommand}) {
      add(program);
    }
    program.Footer("Exit status: 0 done, 1 failed, 2 bad usage or input, 3 not converged.");
  };
  RunProgram("esdacd", "Fits one model across sites whose rows stay at home.", argc, argv, define);
}
