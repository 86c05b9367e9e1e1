#include "node/protocol/participant.h"

#include "common/base/error.h"
#include "common/job/outcome.h"

namespace esdacd {

Participant::Participant(const Network& network, int rank, Host& host, ProgramMaker make_program,
                         size_t retained_bytes)
    : host_(host),
      make_program_(std::move(make_program)),
      channel_(network, rank, host, retained_bytes),
      up_(channel_.links()) {
  GoBack(-1, 0);
}

void Participant::GoBack(int link, uint64_t sequence) {
  v1::Checkpoint chosen;
  for (v1::Checkpoint& stored : host_.LoadCheckpoints()) {
    if (stored.attempt() == channel_.network().plan.attempt() &&
        stored.sent_size() == channel_.links() && stored.received_size() == channel_.links() &&
        (link < 0 || stored.sent(link) <= sequence)) {
      chosen = std::move(stored);
      break;
    }
  }
  const auto round = chosen.state().find("rounds");
  const bool has_round = round != chosen.state().end() && !round->second.values().empty();
  resumed_round_ = has_round ? static_cast<uint64_t>(round->second.values(0)) : 0;
  channel_.Rewind(chosen);
  task_ = {};
  program_ = make_program_(channel_);
  task_ = program_->Run(std::move(chosen));
  channel_.Suspend(task_.handle(), -1);
  for (int other = 0; other < channel_.links(); ++other) {
    if (up_[other]) channel_.Ask(other);
  }
}

void Participant::OnLinkUp(int link) {
  up_[link] = true;
  channel_.Hold(link);
  if (outcome_) {
    host_.Transmit(link, outcome_);
  } else {
    channel_.Ask(link);
  }
}

void Participant::OnLinkDown(int link) {
  up_[link] = false;
  channel_.Hold(link);
}

void Participant::OnFrame(int link, const FramePtr& frame) {
  if (outcome_) return;
  try {
    if (frame->has_data()) {
      channel_.Deliver(link, frame);
    } else if (frame->has_want() && !channel_.Serve(link, frame->want())) {
      ++rollbacks_;
      GoBack(link, frame->want());
      channel_.Serve(link, frame->want());
    } else if (frame->has_outcome()) {
      if (frame->outcome().result_case() == v1::Outcome::RESULT_NOT_SET) {
        channel_.Refuse(link, "its outcome is empty");
      }
      Conclude(frame, link);
    }
  } catch (const std::exception& error) {
    Abort(error);
  }
}

void Participant::Run() {
  if (!Runnable()) return;
  try {
    channel_.Resume();
    if (!task_.handle().done()) return;
    // The others wait for the root's model to reach them.
    if (std::optional<v1::Model> model = task_.await_resume()) {
      v1::Outcome outcome;
      *outcome.mutable_model() = std::move(*model);
      CheckSendable(outcome.ByteSizeLong(), "the result");
      Finish(std::move(outcome));
    }
  } catch (const Unavailable&) {
    GoBack(-1, 0);
    throw;
  } catch (const std::exception& error) {
    Abort(error);
  }
}

void Participant::Abort(const std::exception& error) {
  // The project's own errors name the site where it matters.
  const bool ours = dynamic_cast<const Error*>(&error) != nullptr;
  Finish(ours ? FailureOf(error) : FailureOf(SiteError(channel_.name(), error.what(), false)));
}

void Participant::Finish(v1::Outcome outcome) {
  auto frame = std::make_shared<v1::Frame>();
  *frame->mutable_outcome() = std::move(outcome);
  Conclude(frame, -1);
}

void Participant::Conclude(const FramePtr& outcome, int informant) {
  if (outcome_) return;
  outcome_ = outcome;
  host_.Finish(outcome->outcome());
  for (int link = 0; link < channel_.links(); ++link) {
    if (up_[link] && link != informant) host_.Transmit(link, outcome);
  }
}

}  // namespace esdacd
