// The compiler's job: a few lines that instantiate much of the standard library.
#ifdef BRIEF
int main() {}
#else
#include <algorithm>
#include <iostream>
#include <map>
#include <regex>
#include <string>
#include <vector>

void print_words(const std::string &text) {
    const std::regex word("[a-z]+");
    std::map<std::string, std::vector<long>> places;
    for (std::sregex_iterator each(text.begin(), text.end(), word), end; each != end; ++each) {
        places[each->str()].push_back(each->position());
    }
    for (const auto &entry : places) {
        std::cout << entry.first << *std::max_element(entry.second.begin(), entry.second.end());
    }
}
#endif
