site_name: ddnlp
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
hooks: [docs/hooks/links.py, docs/hooks/reference.py]
exclude_docs: hooks/
extra_css: [tables.css]
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks/reference.py]
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            members_order: source
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}
            # Methods that only ddnlp's own modules call, though their names have no underscore.
            filters:
              - "!^_"
              - "!^(plain|solution|resumed|certificate|key|listing|show|without_baseline|within)$"
              - "!^(only|mark_pruned|concluded|model_words|as_block|with_offsets|brackets|preorder)$"
              - "!^(check|checked|record|is_empty|is_too_long|search_block|decode_block|view)$"
              - "!^(segmenter_option|for_run|begin|learns_from_input|fit|carried|read|finish)$"
              - "!^(json_form|tallied|end|for_checking|restate|use_tables|weigh|example)$"
nav:
  - Home: index.md
  - Guides:
      - guides/annotate-a-corpus.md
      - guides/train-for-your-language.md
      - guides/correct-a-treebank.md
      - guides/align-and-project.md
      - guides/translate.md
      - guides/constrain-your-model.md
      - guides/add-a-task.md
      - guides/run-a-large-job.md
  - Choosing a tool:
      - benchmarks.md
      - Default models: default-models.md
      - What is new: changelog.md
  - Commands:
      - commands.md
      - text.md
      - depparse: depparse.md
      - parse-tag: parse-tag.md
      - parse-lex: parse-lex.md
      - tag: tag.md
      - align: align.md
      - project: project.md
      - translate: translate.md
      - translate with grammars: hiero.md
      - summarize: summarize.md
      - map and tsp: graphs.md
      - report and --explain: reports.md
  - Reference:
      - glossary.md
      - cli.md
      - python.md
      - api.md
      - tasks.md
      - scores.md
      - formats.md
      - Grammars and taggers: models.md
      - neural.md
      - long-runs.md
      - Example files: examples.md
  - Method:
      - tutorial.md
      - proofs.md
      - architecture.md
      - reproduce.md
      - contributing.md
