site_name: ddnlp
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
hooks: [docs/site.py]
exclude_docs: |
  site.py
  __pycache__/
validation:
  anchors: warn
