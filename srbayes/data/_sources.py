"""Where each public file comes from, pinned by commit and checksum, and fetching it."""

import hashlib
import os
from pathlib import Path

from srbayes._errors import InputError
from srbayes.utils._folders import cache_folder

_HOST = "https://raw.githubusercontent.com"

# By repository and commit: each file's local name, its path there, and its SHA-256.
_PINNED = {
    "aaronclauset/aaronclauset.github.io/ffbf0a49267b0b53367110cd4193ea5ce6dfc093": {
        "faculty/Business_edgelist.txt": (
            "facultyhiring/Business_edgelist.txt",
            "72f125ae1b9b34a77c163e575ac3ae3f55cb6bd88bd448789c4215f2c504ac8d",
        ),
        "faculty/Business_vertexlist.txt": (
            "facultyhiring/Business_vertexlist.txt",
            "88681dcf7321c29daa5e7d9793fe0fafe832c68370e9cf222db11f5d03af2765",
        ),
        "faculty/ComputerScience_edgelist.txt": (
            "facultyhiring/ComputerScience_edgelist.txt",
            "f899a4a292390d61717b9a30605cc867574e098b66342cedec3921daeea43083",
        ),
        "faculty/ComputerScience_vertexlist.txt": (
            "facultyhiring/ComputerScience_vertexlist.txt",
            "08f8dfe2a666c959595dd0ee647b4abe9a0a62b2eb1de032429f47a16281ce5e",
        ),
        "faculty/History_edgelist.txt": (
            "facultyhiring/History_edgelist.txt",
            "7d3f696b2bb443b836ac63cba9a727d9f40b4774762ac6211d8a05567e36064f",
        ),
        "faculty/History_vertexlist.txt": (
            "facultyhiring/History_vertexlist.txt",
            "978845eece82c757156b1075ae309a137ffcac1f95a81f423193948ef1805ae1",
        ),
    },
    "PhilChodrow/prestige_reinforcement/c6f612658d5e27a0544fe82fe6ffef73eada9ef9": {
        "parakeets/aggXquarter.txt": (
            "data/parakeet/aggXquarter.txt",
            "258a337ccf106c95b699e5f68927df8d68c86edf70d7ea09da7502b51ef713ec",
        ),
    },
    "mtziemba/ML-march-madness/63f0d884feae75480e97fbb095c7b1aa1ae85bfe": {
        "ncaa/RegularSeasonCompactResults.csv": (
            "data/RegularSeasonCompactResults.csv",
            "b176a46e6f99bd0bf6e3ccb3dcf59c405f59d37af43929f6d3591a3bad2f2457",
        ),
        "ncaa/Teams.csv": (
            "data/Teams.csv",
            "69ec41d7757b0b972e188eb943b5f2a6c9784424149c4dc042cc1be6d372e792",
        ),
    },
    "martj42/international_results/65d212aac5deec5157071dcf6e9b05fce0223c84": {
        "football/results.csv": (
            "results.csv",
            "100afa17b2258ffcc0e9ef9612e374c5349e2b9390ec450b72147d4643c42070",
        ),
    },
    "dustalov/llmfao/9e224e94a40129fd6e1e1529b962307e84af40da": {
        "llmfao/crowd-comparisons.csv": (
            "crowd-comparisons.csv",
            "106564a4bf06f047a4662979384313c22d9b4ca901e780f9e8419f8e5581adb1",
        ),
    },
    "JeffSackmann/tennis_atp/5b6263dc487b4fa4fa35326764bc9b0215042a42": {
        "tennis/atp_matches_2023.csv": (
            "atp_matches_2023.csv",
            "9b9671aa7c8156e74c2e4466675b7ed4e762bb8a58b7237a30daefd84ffceff5",
        ),
    },
    "maxjerdee/pairwise-ranking/eb6f670dd5ca78819d11a839bec45e9c6ae6ba60": {
        "animals/baboons.txt": (
            "data/match_lists/baboons.txt",
            "8a81829a4e8c87db442c150a3f0154feaa15f6a78fa98b7896ca0229761aa113",
        ),
        "animals/dogs.txt": (
            "data/match_lists/dogs.txt",
            "ec98d486c135c3b987ad256d2ebf2628163551d0cfa8270768477b1fe7df9525",
        ),
        "animals/hyenas.txt": (
            "data/match_lists/hyenas.txt",
            "5fa11d9748d7ba56cd970c9825b1d97bee03bb3d2ebe83c2a8da1ac74bf2e4eb",
        ),
        "animals/mice.txt": (
            "data/match_lists/mice.txt",
            "d4977ef210e546e95ccb8adb85cc0afaeb1ae5e919491490c142b762dce2393f",
        ),
    },
    "hturner/PlackettLuce/411b1ef67e906ecad0b820dd54504712307cc14f": {
        "preflib/cities.soi": (
            "inst/extdata/cities.soi",
            "4099eae979a1d81cad5e7b8d2a4978c221a08e0060938618ea5f1c5dffb6bb89",
        ),
        "preflib/netflix.soc": (
            "inst/extdata/netflix.soc",
            "fb4ba5063dfa5a60cd0194bcdfa6bcc877c5d2abdc2965c54ddf154d86e5f572",
        ),
        "preflib/skaters.toc": (
            "inst/extdata/skaters.toc",
            "2d06ace97d07c20daa877e3a404f087a6c45d786e421c60a3dfae399384fbc9e",
        ),
    },
    "fleverest/prefio/2e43e748a8bf3fc187cc763a4f05f39723210db5": {
        "preflib/aspen.toc": (
            "tests/data/aspen00016-00000001.toc",
            "dcc6f49119c8631d2cfb36ea91293122fa3f1625cffaff753016f4d25cda2a7d",
        ),
    },
    "hfawaz/dl-4-tsc/e0233efd886df8c6ca18e6f1b545d15aaf423627": {
        "benchmarks/results-ucr-128.csv": (
            "results/results-ucr-128.csv",
            "2d924fe654fb548dc4c38282ff8f17e1a01cfb48d1ecaccc62a021050e9e2c60",
        ),
    },
}
FILES = {
    name: (f"{commit}/{path}", checksum)
    for commit, files in _PINNED.items()
    for name, (path, checksum) in files.items()
}


def fetch(name: str) -> Path:
    """A verified copy of a file: from `SRBAYES_DATA` if that is set, or else downloaded once."""
    location, checksum = FILES[name]
    if folder := os.environ.get("SRBAYES_DATA"):
        path = Path(folder).expanduser() / name
        if not path.is_file():
            raise InputError(f"SRBAYES_DATA is set, but there is no file {str(path)!r}.")
        if hashlib.sha256(path.read_bytes()).hexdigest() != checksum:
            raise InputError(f"{str(path)!r} is not the published file: its checksum differs.")
        return path

    import pooch

    url = f"{os.environ.get('SRBAYES_DATA_URL', _HOST).rstrip('/')}/{location}"
    target = cache_folder() / "data" / name
    try:
        return Path(pooch.retrieve(url, f"sha256:{checksum}", target.name, target.parent))
    except ValueError as error:
        raise InputError(f"{url} is not the published file: its checksum differs.") from error
    except OSError as error:
        raise InputError(
            f"Could not download {url} to {target.parent} ({type(error).__name__}). To work "
            f"offline, set SRBAYES_DATA to a folder that holds {name}."
        ) from error
