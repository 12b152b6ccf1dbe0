#include "bindings/bindings.hpp"

NB_MODULE(_core, module) {
  // Decoding threads may still hold objects when the interpreter exits.
  nanobind::set_leak_warnings(false);
  nanobind::register_exception_translator([](const std::exception_ptr& thrown, void*) {
    try {
      std::rethrow_exception(thrown);
    } catch (const ddnlp::OutOfBudget&) {
      PyErr_SetString(PyExc_TimeoutError, "the time limit has ended");
    }
  });
  ddnlp::bind_engine(module);
  ddnlp::bind_factors(module);
  ddnlp::bind_align(module);
  ddnlp::bind_batches(module);
  ddnlp::bind_lexicalized(module);
  ddnlp::bind_linear(module);
  ddnlp::bind_spans(module);
  ddnlp::bind_summary(module);
  ddnlp::bind_tables(module);
  ddnlp::bind_tagging(module);
  ddnlp::bind_tsp(module);
  ddnlp::bind_parsing(module);
  ddnlp::bind_dependency(module);
  ddnlp::bind_paths(module);
  ddnlp::bind_translation(module);
  ddnlp::bind_forests(module);
}
