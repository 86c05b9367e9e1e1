#include "node/protocol/checkpointer.h"

namespace esdacd {

void Checkpointer::Start(uint64_t interval, uint64_t last) {
  interval_ = interval;
  number_ = last;
}

void Checkpointer::SaveIfDue() {
  if (work_ < interval_) return;
  work_ = 0;
  v1::Checkpoint checkpoint;
  checkpoint.set_number(++number_);
  fill_(checkpoint);
  channel_.Save(checkpoint);
}

}  // namespace esdacd
