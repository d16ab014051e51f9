// The outermost quadrature, which spreads its nodes over the threads.
#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/error_budget.hpp"
#include "analysis/nested_rule.hpp"

namespace scrcox::SCRCOX_TARGET {

// Integrates coverage at some thresholds, in parts that add up to it: one for each tier.
class OuterRule {
 public:
  OuterRule(std::size_t parts, std::size_t thresholds, double tolerance, double rounding)
      : thresholds_(thresholds),
        values_(parts * thresholds),
        sampled_(values_ + thresholds),
        tolerance_(tolerance),
        rounding_(rounding) {}

  // The first panels, for the caller to fill. Each one's zone becomes its number.
  std::vector<Panel>& panels() { return quadrature_.panels; }

  // Each first panel has an equal share of the inner errors, which it divides by length.
  double share_per_length(int zone) const { return shares_[static_cast<std::size_t>(zone)]; }

  double spare = 0;           // how much may be lost in nodes that are not evaluated
  double gauss_only = 0;      // how much error may be left in panels that stop at the first stage
  bool trusts_decay = false;  // whether the integrand is known to be smooth within each panel
  std::size_t grain = 1;      // the fewest nodes that are worth a thread
  std::size_t most_panels = 200;

  // integrand(at, zone, worker, out) writes each part at each threshold, and then a bound on the
  // error at each threshold. A part's error is that of the whole.
  template <class Integrand>
  void run(Team& team, Integrand&& integrand, std::span<analysis::Estimate> out) {
    run(
        team, integrand, [](double) { return 1e300; }, [](const Panel&, double*) { return false; },
        out);
  }

  // The same, where most_at(at) bounds the integrand, and at_once(panel, row) may write a panel's
  // whole row instead, and return true. A row holds the integrals, the integrals of the inner
  // errors, and the outer errors.
  template <class Integrand, class Bound, class AtOnce>
  void run(Team& team, Integrand&& integrand, Bound&& most_at, AtOnce&& at_once,
           std::span<analysis::Estimate> out) {
    for (Panel& panel : panels()) {
      panel.zone = static_cast<int>(shares_.size());
      shares_.push_back(1 / (static_cast<double>(panels().size()) * (panel.hi - panel.lo)));
    }
    const auto sample = [&](std::initializer_list<Stage> stages) {
      wanted_.clear();
      for (const Stage stage : stages) list_nodes(stage, most_at);
      const auto one = [&](std::size_t item, std::size_t worker) {
        const Wanted& node = wanted_[item];
        integrand(node.at, node.zone, worker, node.out);
      };
      team.for_each(wanted_.size(), one, grain);
    };
    const auto evaluate = [&](std::span<const Panel> fresh, double* rows) {
      jobs_.clear();
      for (const Panel& panel : fresh) {
        if (!at_once(panel, rows)) jobs_.push_back({Nodes(panel), panel.zone, rows, nullptr});
        rows += sampled_ + thresholds_;
      }
      if (jobs_.empty()) return;
      samples_.assign(jobs_.size() * Nodes::padded * sampled_, 0.0);
      for (std::size_t i = 0; i < jobs_.size(); ++i)
        jobs_[i].samples = &samples_[i * Nodes::padded * sampled_];
      if (gauss_only > 0) {
        sample({Stage::gauss});
        finish_easy_jobs();
        sample({Stage::kronrod});
      } else {
        sample({Stage::gauss, Stage::kronrod});
      }
      for (const Job& job : jobs_) write_row(job, true);
    };
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      for (std::size_t k = 0; k < thresholds_; ++k) {
        double whole = 0;
        for (std::size_t i = k; i < values_; i += thresholds_) whole += totals[i];
        tolerances[k] = std::max(tolerance_ * error_budget::outer, rounding_ * whole);
      }
    };
    const auto totals =
        quadrature_.integrate(sampled_, thresholds_, most_panels, evaluate, tolerate);
    for (std::size_t i = 0; i < values_; ++i) {
      const std::size_t k = i % thresholds_;
      out[i] = {std::clamp(totals[i], 0.0, 1.0), totals[values_ + k] + totals[sampled_ + k]};
    }
  }

 private:
  // A panel that goes node by node.
  struct Job {
    Nodes nodes;
    int zone;
    double *row, *samples;
    double worst = 0;  // the first stage's error, at the worst threshold
  };

  struct Wanted {
    double at;
    int zone;
    double* out;
  };

  template <class Bound>
  void list_nodes(Stage stage, Bound&& most_at) {
    for (const Job& job : jobs_) {
      for (std::size_t i = node_of(stage, 0); i < Nodes::used; i += 2) {
        const double most = most_at(job.nodes.at[i]), risk = most * job.nodes.weight[i];
        if (risk < spare / 8) {  // so that no one node uses up the share
          spare -= risk;
          std::fill_n(job.samples + i * sampled_ + values_, thresholds_, most);
        } else {
          wanted_.push_back({job.nodes.at[i], job.zone, job.samples + i * sampled_});
        }
      }
    }
  }

  // The 0.08 and the 0.2 are fitted, so that bench/search.py finds no error above its estimate.
  void write_row(const Job& job, bool both_stages) const {
    std::fill_n(job.row, sampled_ + thresholds_, 0.0);
    for (std::size_t column = 0; column < sampled_; ++column) {
      const auto terms_of = [&](Stage stage) {
        StageValues terms;
        for (std::size_t i = 0, node = node_of(stage, 0); i < stage_nodes; ++i, node += 2)
          terms[i] = job.nodes.weight[node] * job.samples[node * sampled_ + column];
        return terms;
      };
      const StageValues first = terms_of(Stage::gauss), second = terms_of(Stage::kronrod);
      job.row[column] = both_stages ? std::reduce(first.begin(), first.end()) +
                                          std::reduce(second.begin(), second.end())
                                    : nested_rule.gauss_sum(first);
      if (column >= values_) continue;
      // If an end node holds half the sum, far more may lie between it and the end. Its term, with
      // Kronrod's weight, is then a quarter of the sum.
      const double end = std::max(std::abs(first[0]), std::abs(first[stage_nodes - 2]));
      if (!both_stages && 4 * end > std::abs(job.row[column]))
        job.row[sampled_ + column % thresholds_] += 1e3 * end;
      job.row[sampled_ + column % thresholds_] +=
          !both_stages   ? nested_rule.gauss_error(first, trusts_decay ? 0.08 : 0.2)
          : trusts_decay ? nested_rule.kronrod_error(first, second)
                         : nested_rule.excess(first, second);
    }
  }

  // Ends as many panels at the first stage as `gauss_only` allows, the easiest first.
  void finish_easy_jobs() {
    for (Job& job : jobs_) {
      write_row(job, false);
      job.worst = *std::max_element(job.row + sampled_, job.row + sampled_ + thresholds_);
    }
    std::ranges::sort(jobs_, {}, &Job::worst);
    spent_.resize(thresholds_);
    const auto is_easy = [&](const Job& job) {
      const double* const errors = job.row + sampled_;
      for (std::size_t k = 0; k < thresholds_; ++k) {
        if (!(spent_[k] + errors[k] <= gauss_only)) return false;
      }
      for (std::size_t k = 0; k < thresholds_; ++k) spent_[k] += errors[k];
      return true;
    };
    jobs_.erase(jobs_.begin(), std::ranges::find_if_not(jobs_, is_easy));
  }

  std::size_t thresholds_, values_, sampled_;
  double tolerance_, rounding_;  // errors below the second's share of a value are not chased
  Quadrature quadrature_;
  std::vector<double> shares_, samples_, spent_;
  std::vector<Job> jobs_;
  std::vector<Wanted> wanted_;
};

}  // namespace scrcox::SCRCOX_TARGET
