// Each function adds its subcommands to the program.
#pragma once

#include "common/service/flags.h"

namespace esdacd {

void AddRunCommand(Command program);
void AddDescribeCommand(Command program);
void AddRemoteCommands(Command program);
void AddLiveCommands(Command program);
void AddPredictCommand(Command program);
void AddTestCommand(Command program);
void AddPlanCommand(Command program);
void AddSimulateCommand(Command program);
void AddFiguresCommand(Command program);
void AddOversightCommands(Command program);
void AddCertsCommand(Command program);

}  // namespace esdacd
