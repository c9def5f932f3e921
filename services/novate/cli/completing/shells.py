"""What each shell is told, so that it asks `novate` for completions. zsh and fish are click's."""

import os
import re

import click
from click import shell_completion
from click.shell_completion import CompletionItem, ShellComplete, split_arg_string

_BASH = """\
%(complete_func)s() {
    local kind word
    COMPREPLY=()
    while IFS=, read -r kind word; do
        case $kind in
            dir) compopt -o dirnames ;;
            file) compopt -o default ;;
            plain) COMPREPLY+=("$word") ;;
        esac
    done < <(COMP_LINE="${COMP_LINE:0:COMP_POINT}" %(complete_var)s=bash_complete \\
        "${1/#\\~/$HOME}" 2>/dev/null)
    if [[ ${COMPREPLY[0]-} == *= ]]; then compopt -o nospace; fi
}
complete -F %(complete_func)s %(prog_name)s
"""


class Bash(ShellComplete):
    """Bash cuts words at `=` and `:`, which would make several of `kind=ccm` or of a time.

    So this reads the whole line, and answers with the part of a word that bash will replace.
    """

    name = "bash"
    source_template = _BASH

    def get_completion_args(self) -> tuple[list[str], str]:
        # The letter keeps a last word that is still empty.
        *words, last = split_arg_string(os.environ.get("COMP_LINE", "") + "x")
        return words[1:], last[:-1]

    def format_completion(self, item: CompletionItem) -> str:
        _, begun = self.get_completion_args()
        kept = re.sub("[^=:]*$", "", begun)
        return f"{item.type},{item.value.removeprefix(kept)}"


def install() -> None:
    shell_completion.add_completion_class(Bash)


def script_for(shell: str, command: click.Command, variable: str) -> str:
    install()
    kind = shell_completion.get_completion_class(shell) or Bash
    return kind(command, {}, "novate", variable).source()
