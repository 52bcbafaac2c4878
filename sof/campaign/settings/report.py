"""Settings of the map, the report and the derived results that they show."""

from sof.campaign.settings.derived import DerivedSettings
from sof.report.options import ReportOptions


class ReportSettings(DerivedSettings):
    report: ReportOptions = ReportOptions()
