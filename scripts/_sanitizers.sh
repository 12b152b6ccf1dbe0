# Sourced by scripts/check-package and scripts/fuzz: `$sanitizer_flags` compile a core under the
# address and undefined-behaviour sanitisers, and `sanitized COMMAND...` runs it, within 2 GB.

# Python is not linked with the runtime, which must come first and must see C++'s exceptions.
runtime=$(for name in libasan.so libstdc++.so; do "${CXX:-c++}" -print-file-name=$name; done | xargs)
sanitizers=undefined,float-cast-overflow
if (LD_PRELOAD=$runtime ASAN_OPTIONS=detect_leaks=0 env true; exit) 2>/dev/null; then
  sanitizers+=,address
else
  echo "ddnlp: leaving out the address sanitiser, which cannot start here (see ulimit -d, -v)" >&2
  runtime=
fi

# The library's assertions catch an index past a span that lies inside a larger block.
sanitizer_flags="-O0 -g1 -D_GLIBCXX_ASSERTIONS -fsanitize=$sanitizers"
sanitizer_flags+=" -fno-sanitize=vptr,null,alignment -fno-sanitize-recover=all"

sanitized() {
  local memory=hard_rss_limit_mb=2048:max_allocation_size_mb=2048:quarantine_size_mb=32
  LD_PRELOAD=$runtime UBSAN_OPTIONS=print_stacktrace=1 \
    ASAN_OPTIONS=detect_leaks=0:handle_abort=1:malloc_context_size=0:$memory "$@"
}
