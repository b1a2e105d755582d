from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.pages import PAGES, ROOT, anchors_in, links_in


def leads_somewhere(link, page):
    address = urlsplit(link)
    target = (ROOT / page).parent / unquote(address.path) if address.path else ROOT / page
    if address.scheme or not target.exists():
        return bool(address.scheme)
    return not address.fragment or address.fragment in anchors_in(target)


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_lead_somewhere(page):
    assert [link for link in links_in(page) if not leads_somewhere(link, page)] == []
